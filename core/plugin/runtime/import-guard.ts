// A compiled runtime checks no permission when it loads a module. Where the kernel does not either, this does.
import modules from "node:module";
import { fileURLToPath, isWithin, pathToFileURL } from "../../base/path.ts";

/** With these a plugin could load code past the guard: by hooks of its own, or in a thread that has none. */
const LOADERS = /^(node:)?(module|worker_threads)$/;

function refuseLoader(name: string): void {
  if (LOADERS.test(name)) throw new Error(`No grant to use ${name}: this build allows it only with Landlock.`);
}

/** It throws unless a trial shows that the guard works, so that no plugin runs without it. */
export async function guardImports(importable: string[]): Promise<void> {
  const packages = fileURLToPath(import.meta.resolve("valibot")).replace(/(?<=[\\/](npm|node_modules))[\\/].*/, "");
  let refusals = 0;
  modules.registerHooks({
    resolve(specifier, context, next) {
      const resolved = next(specifier, context);
      refuseLoader(resolved.url);
      const path = resolved.url.startsWith("file:") ? fileURLToPath(resolved.url) : undefined;
      if (path === undefined || [packages, ...importable].some((folder) => isWithin(folder, path))) return resolved;
      refusals++;
      throw new Error(`Requires read access to ${JSON.stringify(path)}, run again with a grant`);
    },
  });
  const builtin = process.getBuiltinModule.bind(process);
  process.getBuiltinModule = (name: string) => (refuseLoader(name), builtin(name));
  Reflect.deleteProperty(globalThis, "Worker");

  const outside = pathToFileURL(`/${crypto.randomUUID()}.js`).href;
  await Promise.allSettled([import(outside)]);
  if (refusals === 0 && !importable.includes("/")) {
    throw new Error(
      "This build cannot keep a plugin's imports to its grants. Use the packed file, or enable Landlock.",
    );
  }
}
