// `gimlet upgrade`: moves aside a site's unedited copies of the built-in plugins, so that today's run in their place.
import { BUILT_IN_LIST, builtInListText } from "../actors/plugin-folders.ts";
import { builtInPlugins, PluginCopies, pluginName } from "../agent/plugin-copies.ts";
import { Failure } from "../base/errors.ts";
import { exists, filesBelow, makeFolder, replaceFile, unlessAbsent } from "../base/files.ts";
import { basename, dirname, join } from "../base/path.ts";
import { PLUGIN_FOLDERS, SESSION_FILE, shipped } from "../base/self.ts";
import { quote, suggest } from "../base/text.ts";
import { SiteLock } from "../base/store/site-lock.ts";
import { placeOf } from "../sandbox/code-folder.ts";
import { type Invocation, say } from "./command.ts";
import { siteFolder, writeEditorTypes } from "./editor-types.ts";
import { COMPONENTS } from "./init.ts";

const BACKUPS = ".gimlet/upgrades";
const RECORD = "upgrade.json";

/** What one upgrade changes. It is stored before anything is, so one that is cut short can be undone too. */
interface Changes {
  version: 1;
  moved: string[];
  /** The content of each new file. */
  written: Record<string, string>;
}

/** Gives the changes, and why each plugin that hides a built-in one stays. */
function plan(copies: PluginCopies): { changes: Changes; kept: string[] } {
  const { root } = copies;
  // Other sites may share what is behind a link.
  const isLinked = (path: string): boolean => Deno.realPathSync(join(root, path)) !== join(root, path);
  const files = PLUGIN_FOLDERS.flatMap((folder) => filesBelow(join(root, folder))).map((file) =>
    placeOf(root, file).path
  );
  const own = new Set(files.filter((path) => path === SESSION_FILE || isLinked(path) || !copies.isUnedited(path)));
  const hidden = copies.hidden();
  const reasons = new Map<string, string>();
  for (const path of hidden) {
    const edited = copies.importsOf(path).find((file) => own.has(file));
    const how = edited && isLinked(edited) ? "behind a link" : "edited";
    if (edited) reasons.set(path, edited === path ? `it is ${how}` : `it imports ${edited}, which is ${how}`);
  }
  const staying = new Set<string>();
  for (const path of [...own, ...reasons.keys()]) {
    for (const file of copies.importsOf(path)) {
      staying.add(file);
      if (hidden.includes(file) && !reasons.has(file)) reasons.set(file, `${path} imports it`);
    }
  }
  // Each folder gets the plugins that it had, and no other: its operator may have removed one on purpose.
  const components = Map.groupBy(hidden.filter((path) => !/^(policies|plugins\/drivers)\//.test(path)), dirname);
  const lists = [...components].map(([folder, paths]) => {
    return [`${folder}/${BUILT_IN_LIST}`, builtInListText(paths.map((path) => basename(path, ".ts")))] as const;
  }).filter(([path]) => !exists(join(root, path)) && !isLinked(dirname(path)));
  return {
    changes: { version: 1, moved: files.filter((path) => !staying.has(path)), written: Object.fromEntries(lists) },
    kept: [...reasons].sort().map(([path, reason]) => `Kept ${path}: ${reason}.`),
  };
}

/** The files that give a site a built-in component. Its config holds grants, so only the operator asks for it. */
function componentFiles(root: string, name: string): Record<string, string> {
  if (!COMPONENTS.includes(name)) {
    throw new Failure("invalid", `There is no built-in component ${quote(name)}. ${suggest(name, COMPONENTS)}`);
  }
  if (exists(join(root, "plugins", name))) {
    throw new Failure("invalid", `The site has plugins/${name} already. To get the built-in one, rename that folder.`);
  }
  const config = `config/${name}.yml`;
  return {
    ...!exists(join(root, config)) && { [config]: Deno.readTextFileSync(shipped(config)) },
    [`plugins/${name}/${BUILT_IN_LIST}`]: builtInListText("all"),
  };
}

function move(from: string, to: string): void {
  makeFolder(dirname(to));
  Deno.renameSync(from, to);
}

function removeIfEmpty(folder: string): void {
  if (unlessAbsent(() => [...Deno.readDirSync(folder)])?.length === 0) Deno.removeSync(folder);
}

/** A folder of helpers that has become empty goes too. */
function removeEmptyHelperFolders(root: string, path: string): void {
  for (let folder = dirname(path); folder.includes("/_"); folder = dirname(folder)) {
    removeIfEmpty(join(root, folder));
  }
}

function apply(root: string, changes: Changes): string {
  const backup = `${BACKUPS}/${new Date().toISOString().replaceAll(":", "-")}`;
  makeFolder(join(root, backup));
  replaceFile(join(root, backup, RECORD), JSON.stringify(changes, null, 2));
  for (const [path, text] of Object.entries(changes.written)) {
    makeFolder(dirname(join(root, path)));
    replaceFile(join(root, path), text);
  }
  // Helpers last, so that whatever is left after a crash still works.
  for (const path of changes.moved.toSorted((a, b) => Number(a.includes("/_")) - Number(b.includes("/_")))) {
    move(join(root, path), join(root, backup, path));
    removeEmptyHelperFolders(root, path);
  }
  return backup;
}

function undo(root: string, dryRun: boolean): void {
  const backups = unlessAbsent(() => [...Deno.readDirSync(join(root, BACKUPS))]) ?? [];
  const backup = backups.map(({ name }) => join(root, BACKUPS, name)).sort().findLast((path) =>
    exists(join(path, RECORD))
  );
  if (!backup) throw new Failure("invalid", `There is no upgrade to undo in ${BACKUPS}.`);
  const { moved, written }: Changes = JSON.parse(Deno.readTextFileSync(join(backup, RECORD)));
  const returning = moved.filter((path) => exists(join(backup, path)));
  const inTheWay = returning.filter((path) => exists(join(root, path)));
  if (inTheWay.length) {
    throw new Failure(
      "invalid",
      `These have been made since the upgrade: ${inTheWay.join(", ")}. Move them away first.`,
    );
  }
  if (dryRun) return say(`It would move ${returning.length} files back.`);
  for (const path of returning) move(join(backup, path), join(root, path));
  for (const [path, text] of Object.entries(written)) {
    const now = unlessAbsent(() => Deno.readTextFileSync(join(root, path)));
    if (now === text) Deno.removeSync(join(root, path));
    else if (now !== undefined) say(`Kept ${path}: it is edited.`);
    if (path.startsWith("plugins/")) removeIfEmpty(join(root, dirname(path)));
  }
  Deno.removeSync(backup, { recursive: true });
  say(`Moved ${returning.length} files back.`);
}

function upgradeSite(root: string, dryRun: boolean, add?: string): void {
  const added = add === undefined ? {} : componentFiles(root, add);
  const copies = new PluginCopies(root);
  const { changes, kept } = plan(copies);
  const { moved, written } = changes;
  const replaced = copies.hidden().filter((path) => moved.includes(path));
  const unused = builtInPlugins().filter((path) =>
    `${dirname(path)}/${BUILT_IN_LIST}` in written && !exists(join(root, path))
  );
  const hasChanges = moved.length + Object.keys(written).length > 0;
  const backup = (hasChanges || add) && !dryRun
    ? apply(root, { ...changes, written: { ...written, ...added } })
    : undefined;
  if (!dryRun) writeEditorTypes(root);

  if (!hasChanges) say("There is nothing to move aside.");
  else if (dryRun) say(`It would move ${moved.length} unedited files aside.`);
  else say(`Moved ${moved.length} unedited files to ${backup}. \`gimlet upgrade --undo\` moves them back.`);
  if (replaced.length) say(`Built-in plugins take their place: ${replaced.map(pluginName).join(", ")}.`);
  kept.forEach((line) => say(line));
  if (kept.length) say(`Those hide the built-in ones. To compare them, see ${shipped()}.`);
  if (unused.length) {
    say(`To gain one of these, add it to its folder's ${BUILT_IN_LIST}: ${unused.map(pluginName).join(", ")}.`);
  }
  if (add) say(`${dryRun ? "It would write" : "Wrote"} ${Object.keys(added).join(" and ")}.`);
  for (const name of COMPONENTS.filter((name) => name !== add && !exists(join(root, "plugins", name)))) {
    say(`A new site also has the component ${name}. To gain it, run \`gimlet upgrade --add ${name}\`.`);
  }
}

export function upgrade({ flags }: Invocation): Promise<void> {
  const root = Deno.realPathSync(siteFolder(flags.site));
  if (root === Deno.realPathSync(shipped())) {
    throw new Failure("invalid", "This is Gimlet's own checkout, whose plugins are the built-in ones. Name a site.");
  }
  const dryRun = Boolean(flags["dry-run"]);
  // An agent of an earlier release has no built-in plugins to fall back on.
  const lock = dryRun || !exists(join(root, "state")) ? undefined : SiteLock.tryTake(join(root, "state")) ?? null;
  if (lock === null) throw new Failure("conflict", "The site's agent is running. Stop it, and run this again.");
  using _lock = { [Symbol.dispose]: () => lock?.release() };
  return Promise.resolve(flags.undo ? undo(root, dryRun) : upgradeSite(root, dryRun, flags.add as string | undefined));
}
