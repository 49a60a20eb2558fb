import { isGranted } from "../actors/caller.ts";
import { RESERVED_NAMES } from "../actors/plugin-folders.ts";
import { pluginName } from "../agent/plugin-copies.ts";
import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { dirname, join } from "../base/path.ts";
import { shipped } from "../base/self.ts";
import { quote, suggest } from "../base/text.ts";
import { ComponentConfig } from "../base/config/component-config.ts";
import { readConfigFile } from "../base/config/site.ts";
import { PLAIN_NAME } from "../base/config/config-fields.ts";
import { type Invocation, say } from "./command.ts";
import { siteFolder } from "./editor-types.ts";
import * as templates from "./templates.ts";

interface Draft {
  /** Within the site. */
  path: string;
  content: string;
  test: string;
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

function mayCount(site: string, component: string): boolean {
  try {
    return isGranted(readConfigFile(site, `${component}.yml`).parse(ComponentConfig), "diode1");
  } catch {
    // `gimlet check` tells what is wrong with it.
    return false;
  }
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
  return {
    path: `plugins/${component}/${name}.ts`,
    content: templates.actorTemplate(name),
    test: templates.actorTestTemplate(`${component}/${name}`, mayCount(site, component)),
    next: next.join("\n"),
  };
}

function component(name: string): Draft {
  return {
    path: `plugins/${componentName(name)}/component.ts`,
    content: templates.componentTemplate(name),
    test: templates.componentTestTemplate(name),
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
    content: templates.driverTemplate(),
    test: templates.driverTestTemplate(name),
    next: `Add this under \`controllers\` in config/hardware.yml, and run \`gimlet reload\`:\n${yaml.join("\n")}`,
  };
}

function policy(name: string): Draft {
  return {
    path: `policies/${plain(name)}.ts`,
    content: templates.policyTemplate(name),
    test: templates.policyTestTemplate(name),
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
  const { path, content, test, next } = draft(name!, site);
  if (exists(shipped(path)) && !exists(join(site, path))) {
    const remedy = `Choose another name, or start from it with \`gimlet eject ${pluginName(path)}\`.`;
    throw new Failure("invalid", `That would hide the built-in ${path}. ${remedy}`);
  }
  await Deno.mkdir(dirname(join(site, path)), { recursive: true });
  await Deno.writeTextFile(join(site, path), content, { createNew: true }).catch((error) => {
    if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
    throw new Failure("invalid", `${path} exists already. Choose another name, or remove that file.`);
  });
  const testPath = path.replace(/\.ts$/, "_test.ts");
  const hasTest = exists(join(site, testPath));
  if (!hasTest) await Deno.writeTextFile(join(site, testPath), test);
  say(`Wrote ${path}.${hasTest ? "" : ` \`gimlet test\` runs its test, ${testPath}.`}\n${next}`);
}
