// `gimlet eject`: copies built-in plugins into a site, to be edited.
import { builtInPlugins, PluginCopies, pluginName } from "../agent/plugin-copies.ts";
import { Failure } from "../base/errors.ts";
import { exists, makeFolder, replaceFile } from "../base/files.ts";
import { dirname, join } from "../base/path.ts";
import { shipped } from "../base/self.ts";
import { quote, suggest } from "../base/text.ts";
import { type Invocation, say } from "./command.ts";
import { siteFolder } from "./editor-types.ts";

/** `typed` is a plugin, a folder of them, or the path of a helper. A bare name will do where only one plugin has it. */
function pluginsNamed(typed: string): string[] {
  if (/^(plugins|policies)(\/[\w-]+)+\.ts$/.test(typed) && exists(shipped(typed))) return [typed];
  const all = builtInPlugins();
  const name = pluginName(typed).replace(/\/$/, "");
  const found = all.filter((path) => [pluginName(path), dirname(pluginName(path))].includes(name));
  const bare = all.filter((path) => path.endsWith(`/${name}.ts`));
  if (found.length || bare.length === 1) return found.length ? found : bare;
  throw new Failure("invalid", `There is no built-in plugin ${quote(typed)}. ${suggest(name, all.map(pluginName))}`);
}

export function eject({ words, flags }: Invocation): Promise<void> {
  const copies = new PluginCopies(siteFolder(flags.site));
  const inSite = (path: string): boolean => exists(join(copies.root, path));
  const named = pluginsNamed(words[0]!);
  const plugins = named.filter((path) => inSite(path) === Boolean(flags.keep));
  if (plugins.length === 0) {
    const problem = flags.keep
      ? `The site has no ${named[0]} to keep. Leave out --keep to copy it.`
      : `The site has ${named[0]} already. Move it away first, or compare it with ${shipped(named[0]!)}.`;
    throw new Failure("invalid", problem);
  }
  const files = [...new Set(plugins.flatMap((path) => copies.builtInFiles(path)))].sort();
  if (flags.keep) {
    copies.markCurrent(files);
    return Promise.resolve(say(`Gimlet will not warn of ${plugins.join(", ")} until the built-in one changes again.`));
  }
  const inTheWay = files.filter((path) => inSite(path) && !copies.isCurrent(path));
  if (inTheWay.length) {
    const remedy = "Run `gimlet upgrade`. If your own code imports one, rename it and those imports.";
    throw new Failure(
      "invalid",
      `It needs helpers of which the site has another version: ${inTheWay.join(", ")}. ${remedy}`,
    );
  }
  // Helpers first, since a running agent takes a plugin as soon as it is there.
  for (const path of [...files.filter((path) => !plugins.includes(path)), ...plugins]) {
    if (inSite(path)) say(`Kept your ${path}.`);
    else {
      makeFolder(dirname(join(copies.root, path)));
      replaceFile(join(copies.root, path), Deno.readFileSync(shipped(path)));
      say(`Wrote ${path}.`);
    }
  }
  copies.markCurrent(files);
  say("The site's copy runs from now on, and upgrades do not change it. Remove it to go back to the built-in one.");
  return Promise.resolve();
}
