import "reflect-metadata";
import { KeyObject, randomBytes, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import { createSecureContext, type SecureContext } from "node:tls";
import * as x509 from "@peculiar/x509";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const DAY = 86_400_000;

/** A certificate authority that lasts as long as its process. Its key is never written anywhere. */
export interface Authority {
  certificate: string;
  contextFor(names: string[]): Promise<SecureContext>;
}

export async function createAuthority(): Promise<Authority> {
  const generate = () => webcrypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
  const [rootKeys, leafKeys] = await Promise.all([generate(), generate()]);
  const common = () => ({
    serialNumber: `01${randomBytes(15).toString("hex")}`,
    notBefore: new Date(Date.now() - DAY),
    notAfter: new Date(Date.now() + 365 * DAY),
    issuer: "CN=Soundstage sandbox CA",
    signingKey: rootKeys.privateKey,
    signingAlgorithm: ALGORITHM,
  });
  // Python 3.13 verifies strictly, and rejects a chain without key identifiers and key usage.
  const authorityKey = await x509.AuthorityKeyIdentifierExtension.create(rootKeys.publicKey);
  const root = await x509.X509CertificateGenerator.create({
    ...common(),
    subject: common().issuer,
    publicKey: rootKeys.publicKey,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(rootKeys.publicKey),
      authorityKey,
    ],
  });
  const key = KeyObject.from(leafKeys.privateKey).export({ type: "pkcs8", format: "pem" });

  async function issue(names: string[]): Promise<SecureContext> {
    const leaf = await x509.X509CertificateGenerator.create({
      ...common(),
      subject: "O=Soundstage sandbox",
      publicKey: leafKeys.publicKey,
      extensions: [
        new x509.BasicConstraintsExtension(false, undefined, true),
        new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
        new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
        new x509.SubjectAlternativeNameExtension(names.map((value) => ({ type: isIP(value) ? "ip" : "dns", value }))),
        await x509.SubjectKeyIdentifierExtension.create(leafKeys.publicKey),
        authorityKey,
      ],
    });
    return createSecureContext({ key, cert: leaf.toString("pem") });
  }

  const issued = new Map<string, Promise<SecureContext>>();
  return {
    certificate: `${root.toString("pem")}\n`,
    contextFor(names) {
      const context = issued.get(names.join()) ?? issue(names);
      issued.set(names.join(), context);
      return context;
    },
  };
}
