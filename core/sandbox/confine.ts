// The first life of a sandbox's process: it gives up what its plugin is not granted, and starts anew as the supervisor.
import { basename, dirname, fileURLToPath, join } from "../base/path.ts";
import { BUILT, FORM, shipped } from "../base/self.ts";
import { confineAndBecome, type KernelRules } from "./landlock.ts";

/** What the C library reads to find libraries, hosts and the local time. */
const SYSTEM_FILES = [
  ...["/etc/ld.so.cache", "/etc/nsswitch.conf", "/etc/resolv.conf", "/etc/hosts", "/etc/host.conf", "/etc/gai.conf"],
  ...["/etc/localtime", "/usr/share/zoneinfo", "/dev/null", "/dev/urandom"],
  // The runtime sizes its heaps and its threads by these. Of /proc it gets only its own part.
  ...["/sys/fs/cgroup", "/sys/devices/system/cpu", "/proc/meminfo", "/proc/self"],
];

/** The runtime's shared libraries, the loader among them. */
function libraries(): string[] {
  return [...new Set(Deno.readTextFileSync("/proc/self/maps").match(/\/.*\.so[.\d]*$/gm))];
}

/** A checkout has modules in place of bundles. Those of the packages, and the compiled form of ours, are in a cache. */
async function cachedModules(): Promise<string[]> {
  if (FORM !== "source") return [];
  // A confined process cannot add to that cache, and would compile these again for each Worker.
  await Promise.all([
    import("./supervisor.ts"),
    import("../plugin/runtime/handlers.ts"),
    import("../mod.ts"),
    import("../kit.ts"),
  ]);
  const packages = fileURLToPath(import.meta.resolve("valibot")).replace(/(?<=\/npm)\/.*/, "");
  const compiled = join(dirname(packages), "gen", "file", shipped("core"));
  return [packages, compiled, shipped("deno.json"), shipped("deno.lock")];
}

export async function confine([given, ...command]: string[]): Promise<never> {
  const { read, write }: Omit<KernelRules, "run"> = JSON.parse(given!);
  const loaded = libraries();
  const own = [shipped("core"), shipped(BUILT.importMap), ...await cachedModules()];
  confineAndBecome({
    // The folders, since the C library loads more of itself when it looks up a host.
    read: [...read, ...own, ...SYSTEM_FILES, ...loaded.map(dirname)],
    write,
    run: [Deno.execPath(), ...loaded.filter((path) => /^ld[-.\d]/.test(basename(path)))],
  }, command);
}
