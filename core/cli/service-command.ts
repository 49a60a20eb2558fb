// `gimlet service`: works out what `serve` or `writer` needs, and prints a systemd unit that allows no more.
import { userInfo } from "node:os";
import { PluginFolders } from "../actors/plugin-folders.ts";
import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { FORM, ownCommand } from "../base/self.ts";
import { isWithin, resolve } from "../base/path.ts";
import { printable, quote } from "../base/text.ts";
import { COMPRESSIONS } from "../base/config/app-config.ts";
import { choiceOf, complain, type Invocation, numberOf, say } from "./command.ts";
import { SERVE_FLAGS, WRITER_FLAGS } from "./flags.ts";
import { openSite, siteOptions } from "./open-site.ts";
import { type Service, unitText } from "./systemd.ts";

type Flags = Invocation["flags"];
type Role = Omit<Service, "user">;

/** Beyond the plugins' clean-up: a minute for the writer to finish, and as much again to spare. */
const CLOSING_SECONDS = 120;

/** An actor may owe several `after` steps, and each has the whole of its `cleanup_seconds`. */
const CLEANUP_STEPS = 4;

const SECRETS = { serve: "/etc/gimlet/agent.env", writer: "/etc/gimlet/writer.env" };

/** Where BLISS saves at the ESRF. */
const WRITER_ROOT = "/data";

/** What the unit runs. Redis goes in the environment, so that the file of secrets can override it. */
function launch(
  name: keyof typeof SECRETS,
  { redis, ...flags }: Flags,
): Pick<Role, "command" | "environment" | "environmentFile"> {
  if (redis !== undefined && /@|[?&]password=/.test(redis)) {
    const remedy = `Leave out --redis, and put GIMLET_REDIS_URL=URL in ${SECRETS[name]}, with mode 600.`;
    throw new Failure("invalid", `Anyone can read a unit, so it must not hold a password. ${remedy}`);
  }
  if (redis !== undefined && !/^(rediss?|unix):\/\//.test(redis)) {
    throw new Failure("invalid", "Write --redis as a URL that starts with redis://, rediss:// or unix://.");
  }
  const options = Object.entries(flags).flatMap(([flag, given]) => {
    const known = (name === "serve" ? SERVE_FLAGS : WRITER_FLAGS)[flag];
    if (!known) throw new Failure("invalid", `\`gimlet ${name}\` has no option --${flag}. Leave it out.`);
    const values = given!.split("\0");
    if (values.length > 1 && !known.repeats) throw new Failure("invalid", `\`gimlet ${name}\` takes --${flag} once.`);
    return values.map((value) =>
      known.value ? `--${flag}=${known.value === "DIR" ? resolve(value) : value}` : `--${flag}`
    );
  });
  return {
    command: [...ownCommand(), name, ...options],
    environment: redis ? { GIMLET_REDIS_URL: redis } : {},
    environmentFile: SECRETS[name],
  };
}

async function agentRole(flags: Flags): Promise<Role> {
  const site = await openSite(siteOptions({ flags }));
  const folders = new PluginFolders(site);
  const components = folders.names().map((name) => folders.get(name).spec);
  const grants = [...components, site.app.saving, ...Object.values(site.hardware.controllers)]
    .flatMap(({ permissions }) => permissions.write.map((path) => resolve(site.root, path)));
  const cleanup = Math.max(0, ...components.map(({ limits }) => limits.cleanup_seconds));
  return {
    description: `Gimlet agent of ${site.app.beamline}`,
    ...launch("serve", { ...flags, site: site.root }),
    needs: [site.root],
    writable: [site.root, ...[...site.dataRoots, ...grants].filter((path) => !isWithin(site.root, path))],
    stopSeconds: Math.ceil(CLEANUP_STEPS * cleanup) + CLOSING_SECONDS,
    port: numberOf("port", flags.port, 0, 65535) ?? site.app.http.port,
  };
}

function writerRole(flags: Flags): Role {
  const given = flags["data-root"] ?? WRITER_ROOT;
  const roots = given.split("\0").map((root) => resolve(root));
  const role = {
    description: "Gimlet NeXus writer",
    ...launch("writer", { ...flags, "data-root": given }),
    needs: roots,
    writable: roots,
    stopSeconds: CLOSING_SECONDS,
    port: numberOf("port", flags.port, 0, 65535),
  };
  if (!flags["data-root"]) complain(`It may write below ${WRITER_ROOT} alone. Name other folders with --data-root.`);
  if (!flags.redis) complain(`Put GIMLET_REDIS_URL=URL in ${SECRETS.writer}, with mode 600.`);
  return role;
}

function userOf(named: string | undefined): string {
  const user = named ?? Deno.env.get("SUDO_USER") ?? userInfo().username;
  if (/^\w[\w.@-]{0,254}$/.test(user)) return user;
  throw new Failure("invalid", `${quote(user)} is not the name of an account. Name one with --user.`);
}

export async function service({ flags: { writer, user: named, ...flags } }: Invocation): Promise<void> {
  choiceOf("log-format", flags["log-format"], ["text", "json"]);
  choiceOf("compression", flags.compression, COMPRESSIONS);
  const user = userOf(named);
  const role = writer ? writerRole(flags) : await agentRole(flags);
  say(unitText({ ...role, user }));
  for (const path of role.writable.filter((path) => !exists(path))) {
    complain(`${printable(path)} does not exist, and the service may not create it. Create it, for ${user}.`);
  }
  if (user === "root") complain("The service would run as root. Name another account with --user.");
  if (FORM === "source") {
    complain(
      "It runs this checkout, and downloads its packages at its first start. An installed Gimlet needs neither.",
    );
  }
}
