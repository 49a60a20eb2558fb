import { RESERVED_NAMES } from "../actors/plugin-folders.ts";
import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { dirname, join } from "../base/path.ts";
import { quote, suggest } from "../base/text.ts";
import { PLAIN_NAME } from "../base/config/config-fields.ts";
import { type Invocation, say } from "./command.ts";
import { siteFolder } from "./editor-types.ts";
import { actorTemplate, componentTemplate, driverTemplate, policyTemplate } from "./templates.ts";

interface Draft {
  /** Within the site. */
  path: string;
  content: string;
  next: string;
}

function plain(name: string): string {
  if (PLAIN_NAME.test(name)) return name;
  throw new Failure(
    "invalid",
    `${quote(name)} cannot be a name. Use a letter and then up to 63 letters, digits, _ or -.`,
  );
}

function componentName(name: string): string {
  if (!RESERVED_NAMES.includes(name) && name !== "drivers") return plain(name);
  throw new Failure("invalid", `Gimlet uses the name ${quote(name)} itself. Choose another for the component.`);
}

function actor(typed: string, site: string): Draft {
  const slash = typed.indexOf("/");
  const [component, name] = [
    componentName(slash < 0 ? "samplescan" : typed.slice(0, slash)),
    plain(typed.slice(slash + 1)),
  ];
  if (name === "component") {
    throw new Failure("invalid", "component.ts is a folder's component, so an actor needs another name.");
  }
  const next = [`Run it, with no restart:\n  gimlet run ${component}/${name} points=3 counters=diode1`];
  if (!exists(join(site, "config", `${component}.yml`))) {
    next.push(`To let it use devices, grant them in config/${component}.yml:\n  permissions:\n    hardware: [diode1]`);
  }
  return { path: `plugins/${component}/${name}.ts`, content: actorTemplate(name), next: next.join("\n") };
}

function component(name: string): Draft {
  return {
    path: `plugins/${componentName(name)}/component.ts`,
    content: componentTemplate(name),
    next: `It answers GET /api/${name}/hello, with no restart. Add an actor to it:\n  gimlet new actor ${name}/NAME`,
  };
}

function driver(name: string): Draft {
  const device = name.replaceAll("-", "_").slice(0, 56);
  const yaml = [
    `  ${name}:`,
    `    driver: ${name}`,
    "    devices:",
    `      ${device}_motor: { type: motor, unit: mm, limits: [-10, 10] }`,
    `      ${device}_counter: { type: counter, rate: 500 }`,
  ];
  return {
    path: `plugins/drivers/${plain(name)}.ts`,
    content: driverTemplate(),
    next: `Add this under \`controllers\` in config/hardware.yml, and run \`gimlet reload\`:\n${yaml.join("\n")}`,
  };
}

function policy(name: string): Draft {
  return {
    path: `policies/${plain(name)}.ts`,
    content: policyTemplate(name),
    next: `Choose it under \`saving\` in config/app.yml, and restart the agent:\n  policy: ${name}`,
  };
}

const KINDS = new Map(Object.entries({ actor, component, driver, policy }));

export async function newPlugin({ words: [kind, name], flags }: Invocation): Promise<void> {
  const draft = KINDS.get(kind!);
  if (!draft) {
    throw new Failure("invalid", `There is no kind of plugin ${quote(kind!)}. ${suggest(kind!, [...KINDS.keys()])}`);
  }
  const site = siteFolder(flags.site);
  const { path, content, next } = draft(name!, site);
  await Deno.mkdir(dirname(join(site, path)), { recursive: true });
  await Deno.writeTextFile(join(site, path), content, { createNew: true }).catch((error) => {
    if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
    throw new Failure("invalid", `${path} exists already. Choose another name, or remove that file.`);
  });
  say(`Wrote ${path}.\n${next}`);
}
