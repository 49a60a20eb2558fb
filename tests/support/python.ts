import { shipped } from "../../core/base/self.ts";
import { installPeers, pythonFor } from "./install-peers.ts";

/** The interpreter that has the peers. A task that uses it calls `installPython` first. */
export const PYTHON = Deno.env.get("GIMLET_TEST_PYTHON") ?? pythonFor("requirements.txt");

export async function installPython() {
  if (!Deno.env.has("GIMLET_TEST_PYTHON")) await installPeers("requirements.txt");
}

/** Scripts are named by their path below tests/, and any of them can import those in tests/support. */
export const SCRIPTS = {
  cwd: shipped("tests"),
  env: { PYTHONPATH: shipped("tests/support"), OPENBLAS_NUM_THREADS: "1" },
};

function command(args, options) {
  return new Deno.Command(PYTHON, { args, ...SCRIPTS, stdout: "piped", ...options });
}

/** Runs a script to its end, and returns what it printed. Throws if it fails. */
export async function python(script, ...args) {
  const { success, signal, stdout, stderr } = await command([script, ...args.map(String)], { stderr: "piped" })
    .output();
  const [output, errors] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  if (!success) throw new Error(`${script} failed${signal ? ` with ${signal}` : ""}:\n${output}\n${errors}`);
  return output;
}

/** Runs a script that prints JSON. */
export async function pythonJson(script, ...args) {
  return JSON.parse(await python(script, ...args));
}

/** Starts a script that goes on beside the test. It should end when its input does; disposing of it kills it. */
export function startPython(script, ...args) {
  const child = command(["-u", script, ...args.map(String)], { stdin: "piped", stderr: "inherit" }).spawn();
  const [input, output] = [child.stdin.getWriter(), child.stdout.pipeThrough(new TextDecoderStream()).getReader()];
  let text = "";
  return {
    pid: child.pid,
    send: (line) => input.write(new TextEncoder().encode(`${line}\n`)),
    /** The next line that it prints. */
    async line() {
      while (!text.includes("\n")) {
        const { value, done } = await output.read();
        if (done) {
          const { signal, code } = await child.status;
          throw new Error(`${script} ended early, with ${signal ?? code}. ${text}`);
        }
        text += value;
      }
      const line = text.slice(0, text.indexOf("\n"));
      text = text.slice(line.length + 1);
      return line;
    },
    async [Symbol.asyncDispose]() {
      await input.close().catch(() => {});
      const timer = setTimeout(() => Promise.allSettled([Promise.try(() => child.kill("SIGKILL"))]), 2000);
      await child.status;
      clearTimeout(timer);
      await output.cancel();
    },
  };
}
