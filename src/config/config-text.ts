/** Why a config file cannot be used. The message never holds a value from the file. */
export class ConfigProblem extends Error {
  constructor(
    message: string,
    readonly line?: number,
    /** Whether the cause lies outside the file's bytes, so that the same bytes may work later. */
    readonly mayPass = false,
  ) {
    super(message);
  }
}

/** The line of an offset, counted from 1. */
export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n?|\n/).length;
}

/** Decodes UTF-8 or UTF-16. A legacy code page cannot be told from another, so it is refused. */
export function decodeConfig(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  try {
    // A tool that adds a byte-order mark does not always look for one first.
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/^\uFEFF+/, "");
  } catch {
    const text = new TextDecoder(encoding).decode(bytes);
    throw new ConfigProblem(
      `the text is not valid ${encoding.toUpperCase()}; save the file with the encoding UTF-8`,
      lineAt(text, text.indexOf("\uFFFD")),
    );
  }
}

// JSON starts with an ASCII character, so zero bytes give the encoding away (RFC 4627, section 3).
function encodingOf(bytes: Buffer): string {
  const start = bytes.toString("hex", 0, 4);
  if (/^(0000(feff|00(?!00))|fffe0000|(?!00)..000000)/.test(start)) {
    throw new ConfigProblem("the text is UTF-32; save the file with the encoding UTF-8");
  }
  if (/^(fffe|(?!00)..00)/.test(start)) return "utf-16le";
  if (/^(feff|00(?!00))/.test(start)) return "utf-16be";
  return "utf-8";
}
