// Socket.IO with the MessagePack parser from its tuning page. Unlike the default, it keeps dates.
import parser from "socket.io-msgpack-parser";
import * as socketIo from "./socket.io.js";

export const features = [...socketIo.features, "dates"];

export const serve = (host, createMethods, options) =>
  socketIo.serve(host, createMethods, options, { parser });

export const connect = (host, port, options) => socketIo.connect(host, port, options, { parser });
