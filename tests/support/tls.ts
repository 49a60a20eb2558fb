/** A self-signed certificate for loopback, as two files in `folder`. */
export async function makeCertificate(folder) {
  const [cert, key] = [`${folder}/cert.pem`, `${folder}/key.pem`];
  const args = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2"];
  args.push("-subj", "/CN=beamline", "-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE");
  const { success, stderr } = await new Deno.Command("openssl", { args: [...args, "-out", cert, "-keyout", key] })
    .output();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
  return { cert, key };
}
