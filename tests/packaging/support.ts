import { exists, unlessAbsent } from "../../core/base/files.ts";
import { join } from "../../core/base/path.ts";
import { pack } from "../../core/packaging/pack.ts";
import { tempFolder } from "../support/basics.ts";

/** Runs a program to its end, and gives `{code, stdout, stderr}`. */
export async function execute(program, args, options = {}) {
  const env = { NO_COLOR: "1", ...options.env };
  const { code, stdout, stderr } = await new Deno.Command(program, { args, stdin: "null", ...options, env }).output();
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}

/** The same, for a program that must succeed. */
export async function succeed(program, args, options) {
  const ended = await execute(program, args, options);
  if (ended.code !== 0) throw new Error(`${program} ${args.join(" ")} failed:\n${ended.stdout}${ended.stderr}`);
  return ended;
}

/** The name of the folder that a packed file unpacks to. */
function idOf(path) {
  using file = Deno.openSync(path);
  const head = new Uint8Array(100_000);
  file.readSync(head);
  return /^gimlet_folder=\S+\/(\S+)$/m.exec(new TextDecoder().decode(head))[1];
}

/**
 * Copies a packed file into an empty folder. Disposing of it also removes what it unpacked when it ran with an empty
 * environment, unless that was there before or other tests share it.
 */
export function copyAlone(packed) {
  const folder = tempFolder();
  const path = join(folder.path, "a folder", "gimlet");
  Deno.mkdirSync(join(folder.path, "a folder"));
  Deno.copyFileSync(packed, path);
  const id = idOf(path);
  const unpacked = `/var/tmp/gimlet-${Deno.uid()}/${id}`;
  const ours = !exists(unpacked) && !Deno.env.get("GIMLET_TEST_PACKED");
  return {
    path,
    id,
    [Symbol.dispose]() {
      if (ours) unlessAbsent(() => Deno.removeSync(unpacked, { recursive: true }));
      folder[Symbol.dispose]();
    },
  };
}

/** A copy of the file that `deno task test` has packed, or else of one that is packed now. */
export async function packedGimlet() {
  if (Deno.env.get("GIMLET_TEST_PACKED")) return copyAlone(Deno.env.get("GIMLET_TEST_PACKED"));
  using folder = tempFolder();
  await pack(join(folder.path, "gimlet"), 0);
  return copyAlone(join(folder.path, "gimlet"));
}
