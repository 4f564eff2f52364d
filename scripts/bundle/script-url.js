// A classic script has no `import.meta`, and knows its own element only while it first runs.
export const scriptUrl = globalThis.document?.currentScript?.src;
