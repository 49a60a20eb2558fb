// A compiled runtime checks no permission when it loads a module. Where the kernel does not either, this does.
import modules from "node:module";
import threads from "node:worker_threads";
import { fileURLToPath, pathToFileURL } from "../../base/path.ts";

// The guard shares its globals with the plugin, which can change them. So it uses only what it has taken beforehand.
const decode = decodeURIComponent;
const { call } = Function.prototype;
const indexOf: (text: string, part: string) => number = call.bind(String.prototype.indexOf);

const refusal = (name: string): Error => new Error(`No grant to use ${name}: this build allows it only with Landlock.`);

/** With these a plugin could load code past the guard: by hooks of its own, or in a thread that has none. */
function removeLoaders(): void {
  const loaders = [[modules, "registerHooks"], [modules, "register"], [threads, "Worker"]] as const;
  for (const [holder, name] of loaders) {
    Object.defineProperty(holder, name, {
      value: function (): never {
        throw refusal(name);
      },
    });
  }
  Reflect.deleteProperty(globalThis, "Worker");
}

/** Both are decoded URLs, and each of the `folders` ends with a slash. */
function isAmong(url: string, folders: string[]): boolean {
  // Only an escaped slash leaves dots in a URL.
  if (indexOf(url, "/../") >= 0 || indexOf(url, "\\") >= 0) return false;
  for (let index = 0; index < folders.length; index++) if (indexOf(`${url}/`, folders[index]!) === 0) return true;
  return false;
}

/** It throws unless a trial shows that the guard works, so that no plugin runs without it. */
export async function guardImports(importable: string[]): Promise<void> {
  const packages = fileURLToPath(import.meta.resolve("valibot")).replace(/(?<=[\\/](npm|node_modules))[\\/].*/, "");
  const folders = [packages, ...importable].map((path) => decode(pathToFileURL(path).href).replace(/\/?$/, "/"));
  let refusals = 0;
  modules.registerHooks({
    resolve(specifier, context, next) {
      const resolved = next(specifier, context);
      const { url } = resolved;
      // Their named exports still have the loaders.
      if (url === "node:module" || url === "node:worker_threads") throw refusal(url);
      if (indexOf(url, "file:") !== 0 || isAmong(decode(url), folders)) return resolved;
      refusals++;
      throw new Error(`Requires read access to ${JSON.stringify(fileURLToPath(url))}, run again with a grant`);
    },
  });
  removeLoaders();

  const outside = pathToFileURL(`/${crypto.randomUUID()}.js`).href;
  await Promise.allSettled([import(outside)]);
  if (refusals === 0 && !importable.includes("/")) {
    throw new Error(
      "This build cannot keep a plugin's imports to its grants. Use the packed file, or enable Landlock.",
    );
  }
}
