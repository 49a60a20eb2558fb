// A real OpenLDAP server on loopback. Debian's package is only unpacked, since installing it would start a service.
import { Client } from "ldapts";
import { exists } from "../../core/base/files.ts";
import { join } from "../../core/base/path.ts";
import { until } from "../support/basics.ts";
import { inCache, run } from "../support/install-peers.ts";
import { makeCertificate } from "../support/tls.ts";
import { freePort } from "../support/ports.ts";

export const BASE = "dc=example,dc=org";
export const ADMIN = { dn: `cn=admin,${BASE}`, password: "the-directory's-secret" };
export const dnOf = (name) => `uid=${name},ou=people,${BASE}`;

/** slapd, and those of its libraries that the machine lacks. */
const UNPACK = `set -e
  mkdir -p "$1" && cd "$1"
  apt-get -qq download slapd 2>/dev/null || { apt-get -qq update && apt-get -qq download slapd; }
  apt-get -s install --no-install-recommends slapd | awk '/^Inst lib/ { print $2 }' | xargs -r apt-get -qq download
  for file in *.deb; do dpkg -x "$file" .; done
  touch complete`;

async function unpacked() {
  const folder = inCache("slapd");
  if (exists(join(folder, "complete")) || await run("sh", "-c", UNPACK, "sh", folder)) return folder;
  throw new Error("slapd could not be fetched. These tests need Debian's apt-get.");
}

/** It takes a bind with an empty password, as many do, and shows groups only to its admin. */
export async function startSlapd(folder) {
  const root = await unpacked();
  Deno.mkdirSync(join(folder, "db"), { recursive: true });
  const { cert, key } = await makeCertificate(folder);
  const schemas = ["core", "cosine", "inetorgperson", "nis"].map((name) =>
    `include ${root}/etc/ldap/schema/${name}.schema`
  );
  Deno.writeTextFileSync(
    join(folder, "slapd.conf"),
    `${schemas.join("\n")}
modulepath ${root}/usr/lib/ldap
moduleload back_mdb
allow bind_anon_dn
TLSCertificateFile ${cert}
TLSCertificateKeyFile ${key}
database mdb
suffix "${BASE}"
rootdn "${ADMIN.dn}"
rootpw "${ADMIN.password}"
directory ${folder}/db
access to attrs=userPassword by anonymous auth
access to dn.subtree="ou=groups,${BASE}" by * none
access to * by * read
`,
  );
  const urls = { plain: `ldap://127.0.0.1:${freePort()}`, tls: `ldaps://127.0.0.1:${freePort()}` };
  const child = new Deno.Command(`${root}/usr/sbin/slapd`, {
    args: ["-f", join(folder, "slapd.conf"), "-h", `${urls.plain} ${urls.tls}`, "-d", "stats"],
    env: { LD_LIBRARY_PATH: `${root}/usr/lib/${Deno.build.arch}-linux-gnu` },
    stdout: "null",
    stderr: "piped",
  }).spawn();
  const slapd = { ...urls, cert, log: "", ended: false };
  const ending = (async () => {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) slapd.log += text;
    await child.status;
    slapd.ended = true;
  })();
  await until(() => slapd.ended || slapd.log.includes("slapd starting"), "slapd to start");
  if (slapd.ended) throw new Error(`slapd has ended:\n${slapd.log}`);

  async function asAdmin(work) {
    const client = new Client({ url: urls.plain });
    await client.bind(ADMIN.dn, ADMIN.password);
    await work(client).finally(() => client.unbind());
  }
  const add = (dn, entry) => asAdmin((client) => client.add(dn, entry));
  await add(BASE, { objectClass: ["dcObject", "organization"], dc: "example", o: "Example" });
  for (const ou of ["people", "groups"]) await add(`ou=${ou},${BASE}`, { objectClass: "organizationalUnit", ou });
  async function stop() {
    if (!slapd.ended) child.kill("SIGKILL");
    await ending;
  }
  return Object.assign(slapd, {
    addUser: (uid, cn = uid) =>
      add(dnOf(uid), { objectClass: "inetOrgPerson", uid, cn, sn: cn, userPassword: `${uid} outside` }),
    addGroup: (cn, ...names) =>
      add(`cn=${cn},ou=groups,${BASE}`, { objectClass: "groupOfNames", cn, member: names.map(dnOf) }),
    addPosixGroup: (cn, ...memberUid) =>
      add(`cn=${cn},ou=groups,${BASE}`, { objectClass: "posixGroup", cn, gidNumber: "500", memberUid }),
    remove: (dn) => asAdmin((client) => client.del(dn)),
    /** It then takes connections, and answers nothing. */
    freeze: () => child.kill("SIGSTOP"),
    stop,
    [Symbol.asyncDispose]: stop,
  });
}
