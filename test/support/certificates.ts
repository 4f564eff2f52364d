import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { needProgram } from "./programs.js";
import { makeFolder } from "./server.js";

/** A new self-signed certificate for localhost and 127.0.0.1, as PEM and as PKCS #12. */
export function makeCertificate(context) {
  needProgram(context, "openssl");
  const cwd = makeFolder();
  const passphrase = "test-passphrase";
  const openssl = (args: string) =>
    execFileSync("openssl", args.split(" "), { cwd, stdio: "pipe" });
  openssl(
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost " +
      "-addext subjectAltName=DNS:localhost,IP:127.0.0.1 -keyout key.pem -out cert.pem",
  );
  openssl(`pkcs12 -export -inkey key.pem -in cert.pem -out cert.pfx -passout pass:${passphrase}`);
  const read = (name: string) => readFileSync(join(cwd, name));
  return {
    key: read("key.pem").toString(),
    cert: read("cert.pem").toString(),
    certPath: join(cwd, "cert.pem"),
    pfxBytes: new Uint8Array(read("cert.pfx")),
    passphrase,
  };
}
