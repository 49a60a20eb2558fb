// Bundles the console of ./browser into ./built. `deno task console` runs it, and so does the first request for the page.
import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { Failure, messageOf } from "../base/errors.ts";
import { exists, filesBelow, replaceFile, unlessAbsent } from "../base/files.ts";
import { shipped } from "../base/self.ts";
import { join } from "../base/path.ts";

/** Each is kept gzipped, as `NAME.gz`. */
export const CONSOLE_FILES = ["index.html", "icon.svg", "main.js", "main.css"] as const;
export const BUILT = shipped("core/console/built");

const SOURCES = shipped("core/console/browser");
/** What the console imports from the rest of core. */
const SHARED = [
  "base/bytes.ts",
  "base/coerce.ts",
  "base/csv.ts",
  "base/errors.ts",
  "base/json.ts",
  "base/text.ts",
  "base/typing.ts",
  "model/curve.ts",
  "model/curve-fit.ts",
  "model/curve-noise.ts",
  "model/curve-points.ts",
  "model/map-peak.ts",
  "model/dtype.ts",
  "model/fluorescence/element-fit.ts",
  "model/fluorescence/emission-lines.ts",
  "model/fluorescence/line-families.ts",
  "model/fluorescence/linear-fit.ts",
  "model/fluorescence/spectrum-shapes.ts",
  "model/spectrum.ts",
  "model/units.ts",
];
const STAMP = "sources.sha256";

/** By content, since a copy or a checkout gives files any times. */
function stampOfSources(): string {
  const hash = createHash("sha256");
  for (const path of [...filesBelow(SOURCES), ...SHARED.map((file) => shipped("core", file))]) {
    hash.update(Deno.readFileSync(path));
  }
  return hash.digest("hex");
}

/** Whether there are sources, a bundler, and no output that was made from these sources. */
export function needsBuild(folder = BUILT): boolean {
  if (Deno.build.standalone || !exists(join(SOURCES, "main.tsx"))) return false;
  return unlessAbsent(() => Deno.readTextFileSync(join(folder, STAMP))) !== stampOfSources() ||
    !CONSOLE_FILES.every((name) => exists(join(folder, `${name}.gz`)));
}

/** Two builds may run at once: each makes the same bytes, and replaces whole files. */
export async function buildConsole(folder = BUILT): Promise<void> {
  const stamp = stampOfSources();
  const draft = await Deno.makeTempDir({ prefix: "gimlet-console-" });
  try {
    const { success, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["bundle", "--quiet", "--frozen-lockfile", "--platform=browser", "--minify", "--outdir", draft, "main.tsx"],
      cwd: SOURCES,
      env: { NO_COLOR: "1" },
      stdin: "null",
    }).output();
    if (!success) throw new Error(new TextDecoder().decode(stderr).trim());
    Deno.mkdirSync(folder, { recursive: true });
    for (const name of CONSOLE_FILES) {
      const content = Deno.readFileSync(join(name.startsWith("main.") ? draft : SOURCES, name));
      replaceFile(join(folder, `${name}.gz`), gzipSync(content, { level: 9 }));
    }
    replaceFile(join(folder, STAMP), stamp);
  } catch (error) {
    throw new Failure(
      "unavailable",
      `The console cannot be built: ${messageOf(error)}\n` +
        `Run \`deno task console\` in ${shipped()}, as a user who can write there. The first time, it needs npm's registry.`,
    );
  } finally {
    await Deno.remove(draft, { recursive: true });
  }
}

if (import.meta.main) await buildConsole();
