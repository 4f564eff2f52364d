export { defineDocument } from "../common/keyed-definition.js";
