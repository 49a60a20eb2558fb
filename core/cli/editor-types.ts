// What an editor needs to complete and check "gimlet" in a site, with no network and no checkout.
import { parse } from "es-module-lexer";
import { Failure } from "../base/errors.ts";
import { exists, unlessAbsent } from "../base/files.ts";
import { BUILT, FORM, shipped, TEST_IMPORTS, VERSION } from "../base/self.ts";
import { dirname, fileURLToPath, join, relative, resolve, sep } from "../base/path.ts";
import { type Invocation, say } from "./command.ts";

const FOLDER = ".gimlet/types";
const MODULES = Object.entries(TEST_IMPORTS).map(([name, { source }]) => [name, `./${FOLDER}/${source}`] as const);

/** The copies are there for their types: a site's own compiler options must not find fault with them. */
const HEADER = `// @ts-nocheck: from Gimlet ${VERSION}, for editors only. \`gimlet types\` replaces this file.\n`;

/** `deno types` leaves these to Node's declarations, which only Deno's own checker has. */
const FROM_NODE = `
declare module "node:*";
declare var Buffer: any, process: any;
declare function setTimeout(callback: (...args: any[]) => void, ms?: number, ...args: any[]): any;
declare function setImmediate(callback: (...args: any[]) => void, ...args: any[]): any;
declare function setInterval(callback: (...args: any[]) => void, ms?: number, ...args: any[]): any;
declare function clearTimeout(timer: unknown): void;
declare function clearInterval(timer: unknown): void;
`;

const STRICT = { strict: true, noUncheckedIndexedAccess: true };

/** Deno reads the first, and TypeScript's own server the second. */
function editorConfigs(modules: typeof MODULES): Record<string, string> {
  const deno = {
    imports: Object.fromEntries(modules),
    compilerOptions: STRICT,
    lock: false,
    exclude: [".gimlet", "data", "state"],
    fmt: { lineWidth: 120 },
  };
  const typescript = {
    compilerOptions: {
      ...{ ...STRICT, target: "esnext", lib: ["esnext"], module: "preserve", moduleResolution: "bundler" },
      ...{ allowImportingTsExtensions: true, allowJs: true, noEmit: true, skipLibCheck: true },
      paths: Object.fromEntries(modules.map(([name, path]) => [name, [path]])),
    },
    include: ["plugins", "policies", `${FOLDER}/deno.d.ts`],
  };
  const textOf = (config: object): string => `${JSON.stringify(config, null, 2)}\n`;
  return { "deno.json": textOf(deno), "tsconfig.json": textOf(typescript) };
}

export const EDITOR_CONFIGS = editorConfigs(MODULES);

function runtimeTypes(): string {
  const { success, stdout } = new Deno.Command(Deno.execPath(), { args: ["types"] }).outputSync();
  if (!success) throw new Failure("failed", "`deno types` failed, so the site would have no types.");
  return new TextDecoder().decode(stdout).replace(/^\/\/\/ <reference .*\n/gm, "");
}

/** The modules behind "gimlet" and its parts, with valibot's and the runtime's declarations, by path. It needs the checkout. */
export function gatherEditorTypes(): Record<string, string> {
  const valibot = fileURLToPath(import.meta.resolve("valibot"));
  const files: Record<string, string> = {
    "deno.d.ts": HEADER + runtimeTypes() + FROM_NODE,
    "valibot.d.ts": HEADER + Deno.readTextFileSync(valibot.replace(/\.mjs$/, ".d.mts")),
    // With the code too, a plugin can be imported by a plain `deno test`.
    "valibot.js": `// @ts-self-types="./valibot.d.ts"\n${Deno.readTextFileSync(valibot)}`,
  };
  const way = (from: string, to: string): string => relative(from, to).replaceAll(sep, "/");
  const modules = new Set(Object.values(TEST_IMPORTS).map(({ source }) => shipped(source)));
  for (const module of modules) {
    let source = Deno.readTextFileSync(module);
    // From the end, so that a replacement does not move the names that are still to come.
    for (const { specifier, start, end } of parse(source)[0].filter(({ type }) => type !== "dynamic").reverse()) {
      if (specifier?.startsWith(".")) modules.add(resolve(dirname(module), specifier));
      if (specifier !== "valibot") continue;
      source = source.slice(0, start) + way(dirname(module), shipped("valibot.js")) + source.slice(end);
    }
    files[way(shipped(), module)] = HEADER + source;
  }
  return files;
}

/** Replaces the site's types, and writes each editor config that it lacks or has not edited. */
export function writeEditorTypes(site: string): void {
  const files: Record<string, string> = FORM === "source"
    ? gatherEditorTypes()
    : JSON.parse(Deno.readTextFileSync(shipped(BUILT.editorTypes)));
  unlessAbsent(() => Deno.removeSync(join(site, FOLDER), { recursive: true }));
  for (const [path, content] of Object.entries(files)) {
    Deno.mkdirSync(dirname(join(site, FOLDER, path)), { recursive: true });
    Deno.writeTextFileSync(join(site, FOLDER, path), content);
  }
  // Each release has added to the end of the list of modules.
  const earlier = MODULES.map((_, count) => editorConfigs(MODULES.slice(0, count)));
  for (const [name, config] of Object.entries(EDITOR_CONFIGS)) {
    const text = unlessAbsent(() => Deno.readTextFileSync(join(site, name)));
    if (text === undefined || earlier.some((configs) => configs[name] === text)) {
      Deno.writeTextFileSync(join(site, name), config);
    }
  }
}

export function types({ flags }: Invocation): Promise<void> {
  const site = siteFolder(flags.site);
  writeEditorTypes(site);
  say(`${join(site, FOLDER)} has the types of Gimlet ${VERSION}.`);
  for (const name of Object.keys(EDITOR_CONFIGS)) {
    const text = Deno.readTextFileSync(join(site, name));
    const lacking = MODULES.filter(([, path]) => !text.includes(path)).map(([name, path]) => `"${name}" to "${path}"`);
    if (lacking.length === 0) continue;
    say(`Your ${name} does not use them. Map ${lacking.join(", ")} in it, or remove it and run this again.`);
  }
  return Promise.resolve();
}

/** The site that a command names. Its config is not read, so this works while that has mistakes. */
export function siteFolder(named = "."): string {
  const site = resolve(named);
  if (["app.yml", "app.yaml"].some((name) => exists(join(site, "config", name)))) return site;
  const remedy = "Name a site with --site DIR, or make one with `gimlet init DIR`.";
  throw new Failure("invalid", `${site} is not a site: it has no config/app.yml. ${remedy}`);
}
