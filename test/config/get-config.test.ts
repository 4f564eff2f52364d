import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { getConfig } from "trunkline";
import { afterEach, expect, test, vi } from "vitest";
import { ROOT } from "../support/entries.js";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, makeFolder } from "../support/server.js";

checkForLeaks();
afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

const fileOf = (content) => join(makeFolder({ "app.json": content }), "app.json");
const read = (content) => getConfig(fileOf(content));
const utf16 = (text) => Buffer.from(text, "utf16le");

const VALUE = { name: "Café 한글 😀", url: "https://a.example/*x*/", ports: [1, 2.5] };
const TEXT = JSON.stringify(VALUE, null, 2);

test.for<[string, string | Buffer]>([
  ["UTF-8", TEXT],
  ["a byte-order mark", `\uFEFF${TEXT}`],
  ["two byte-order marks", `\uFEFF\uFEFF${TEXT}`],
  ["UTF-16LE", utf16(`\uFEFF${TEXT}`)],
  ["UTF-16BE", utf16(`\uFEFF${TEXT}`).swap16()],
  ["UTF-16LE and no mark", utf16(TEXT)],
  ["UTF-16BE and no mark", utf16(TEXT).swap16()],
  ["CRLF", `// top\n${TEXT}\n`.replaceAll("\n", "\r\n")],
  ["CR", `// top\n${TEXT}\n`.replaceAll("\n", "\r")],
  ["comments", `/* a */${TEXT.replace(",", ", // ${NOT_SET_ANYWHERE}")}// end`],
  ["trailing commas", TEXT.replace("2.5", "2.5,").replace("]", "],")],
])("a file saved with %s gives the same config", async ([, content]) => {
  expect(await read(content)).toEqual(VALUE);
});

test.for<[string, string | Buffer, string]>([
  ["a missing comma", '{\r\n"a": "hunter2"\r\n"b": 1}', "line 3: a comma is missing"],
  ["a cut-off end", '{\n"a": "hunter2"', "line 2: a closing } is missing"],
  ["an unquoted value", '{\n"a": hunter2}', "line 2: this is not JSON"],
  ["curly quotes", '{"a": “hunter2”}', "straight double quotes"],
  ["a Windows path", '{"a": "C:\\hunter2"}', "write \\\\ for a backslash"],
  ["a no-break space", '{\n\u00a0"a": 1}', "line 2: there is an invisible character (U+00A0)"],
  ["a code fence", "```json\n{}\n```", "line 1: there is a Markdown code fence"],
  ["a # comment", "{\n# hunter2\n}", "line 2: a comment starts with //"],
  ["NaN", '{"a": NaN}', "JSON has no NaN"],
  ["-Infinity", '{"a": -Infinity}', "JSON has no NaN or Infinity"],
  ["an inexact number", '{"a": 12345678901234567890}', "too large to be exact"],
  ["a repeated name", '{"a": 1,\n"a": 2}', 'line 2: the name "a" appears twice'],
  ["__proto__", '{"a": {"__proto__": {"admin": true}}}', '"__proto__" is not allowed'],
  ["a code page", Buffer.from('{\n"a": "é"}', "latin1"), "line 2: the text is not valid UTF-8"],
  ["UTF-32", Buffer.from("fffe00007b0000007d000000", "hex"), "the text is UTF-32"],
  ["nothing in it", "", "the file is empty"],
  ["an array", "[]", "must hold one object"],
  ["a second object", "{}\n{}", "line 2: there is more text"],
  ["an unset variable", '{\n"a": "hunter2${NOT_SET_ANYWHERE}"}', "NOT_SET_ANYWHERE is not set"],
  ["an inherited name as a variable", '{"a": "${constructor}"}', "constructor is not set"],
  ["a shell default", '{"a": "${A:-hunter2}"}', "write $${ for the text itself"],
])("a file with %s is refused, with the cause and no value", async ([, content, cause]) => {
  const error = await failureOf(read(content));
  expect(error.code).toBe("BAD_CONFIG");
  expect(error.message).toMatch(/^Bad config in app\.json/);
  expect(error.message).toContain(cause);
  expect(error.message).not.toContain("hunter2");
});

test("variables fill in values once, as plain text, and $${ is the escape", async () => {
  vi.stubEnv("TRICKY", '"$& ${EMPTY}\\');
  vi.stubEnv("EMPTY", "");
  const file = { a: ["<${TRICKY}${EMPTY}>"], b: "$${TRICKY} $EMPTY pa$$", "${EMPTY}": 1 };
  expect(await read(JSON.stringify(file))).toEqual({
    a: ['<"$& ${EMPTY}\\>'],
    b: "${TRICKY} $EMPTY pa$$",
    "${EMPTY}": 1,
  });
});

test("a variable that is set after a failed read is found by the next", async () => {
  const file = fileOf('{"a": "${SET_LATER}"}');
  await expect(getConfig(file)).rejects.toThrow("SET_LATER");
  vi.stubEnv("SET_LATER", "now");
  expect(await getConfig(file)).toEqual({ a: "now" });
});

test("a missing file gives undefined, and a folder is an error", async () => {
  expect(await getConfig(join(makeFolder(), "none.json"))).toBeUndefined();
  await expect(getConfig(makeFolder())).rejects.toThrow("not a regular file");
});

test("a broken edit gives the last good config, untouched by callers, and a warning", async () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  const file = fileOf('{"a": [1]}');
  (await getConfig<any>(file)).a.push(2);
  writeFileSync(file, "{\n");
  expect(await getConfig(file)).toEqual({ a: [1] });
  expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining(`${file}, line 2`), {
    code: "BAD_CONFIG",
  });
});

test(".config.example.json loads, with its secrets from the environment", async () => {
  vi.stubEnv("SMTP_PASSWORD", "the password");
  vi.stubEnv("CRYPTO_KEY", "the key");
  vi.stubEnv("DB_PASSWORD", "the other password");
  expect(await read(readFileSync(join(ROOT, ".config.example.json")))).toMatchObject({
    orm: { main: { dialect: "postgresql", database: "app", password: "the other password" } },
    smtp: {
      main: {
        host: "smtp.example.com",
        port: 465,
        secure: true,
        user: "app@example.com",
        pass: "the password",
        senderName: "Example App",
        senderEmail: "app@example.com",
      },
    },
    crypto: { key: "the key" },
  });
});
