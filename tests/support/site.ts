// Real sites, and the real command run on them.
import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { dirname, join } from "../../core/base/path.ts";
import { writeSite } from "../../core/cli/init.ts";
import { tempFolder, until } from "./basics.ts";

/** GIMLET_TEST_EXECUTABLE runs the tests on a built Gimlet, with an empty environment, in place of the source. */
let EXECUTABLE = Deno.env.get("GIMLET_TEST_EXECUTABLE");
const FROM_SOURCE = [Deno.execPath(), "run", "-A", "--quiet", shipped("main.ts")];
export let COMMAND = EXECUTABLE ? [EXECUTABLE] : FROM_SOURCE;

/** The same for one test file, from now on. */
export function useExecutable(path) {
  [EXECUTABLE, COMMAND] = [path, [path]];
}

/** Has one test file run on the source, whatever the others run on. */
export function useSource() {
  [EXECUTABLE, COMMAND] = [undefined, FROM_SOURCE];
}

let IN_PROCESS = false;
let IS_LEAN = false;

/**
 * Has one test file serve its sites in its own process, which saves starting a dozen others. It is for tests of logic.
 * An agent that is to be killed, or whose plugins must be confined or ended, is served with `{ process: true }`.
 */
export function useInProcess() {
  IN_PROCESS = true;
}

/** Has one test file's sites do without the calculations, the image viewer and set-ups: six sandboxes of nine. */
export function useLeanSites() {
  IS_LEAN = true;
}

export const TOKEN = "a-token-for-tests";

/** Starts the command, and gathers what it prints. Disposing of it kills it. With `preload` it runs from the source. */
export function start(args, { cwd, env = {}, input, preload } = {}) {
  const [program, ...words] = preload ? FROM_SOURCE.toSpliced(2, 0, "--preload", preload) : COMMAND;
  const child = new Deno.Command(program, {
    args: [...words, ...args],
    cwd,
    clearEnv: program === EXECUTABLE,
    env: { NO_COLOR: "1", ...env },
    stdin: input === undefined ? "null" : "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const process = { pid: child.pid, stdout: "", stderr: "", code: undefined };
  const gather = async (name) => {
    for await (const text of child[name].pipeThrough(new TextDecoderStream())) process[name] += text;
  };
  const fed = input === undefined ? undefined : new Blob([input]).stream().pipeTo(child.stdin).catch(() => {});
  /** Resolves to `{code, stdout, stderr}`. */
  process.ended = Promise.all([child.status, gather("stdout"), gather("stderr"), fed]).then(([{ code }]) => {
    process.code = code;
    return { code, stdout: process.stdout, stderr: process.stderr };
  });
  process.signal = (signal) => {
    try {
      child.kill(signal);
    } catch { /* It has ended. */ }
  };
  process.kill = (signal = "SIGKILL") => (process.signal(signal), process.ended);
  process[Symbol.asyncDispose] = () => process.kill();
  return process;
}

/** Runs the command to its end. */
export function gimlet(args, options) {
  return start(args, options).ended;
}

/** A file below /proc, or undefined if its process or thread has ended, which may happen in the middle of the read. */
export function readProc(path) {
  try {
    return Deno.readTextFileSync(`/proc/${path}`);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound) && !/No such process/.test(error.message)) throw error;
  }
}

/** The ids of a process's children. */
export function childrenOf(pid) {
  return [...Deno.readDirSync(`/proc/${pid}/task`)].flatMap(({ name }) => {
    try {
      return Deno.readTextFileSync(`/proc/${pid}/task/${name}/children`).split(" ").filter(Boolean).map(Number);
    } catch {
      return [];
    }
  });
}

export function isAlive(pid) {
  try {
    return !/\) Z /.test(Deno.readTextFileSync(`/proc/${pid}/stat`));
  } catch {
    return false;
  }
}

/** Calls the API as the holder of `token`. Paths are below /api. */
export function clientOf(url, token) {
  const raw = (method, path, body) =>
    fetch(`${url}/api${path}`, {
      method,
      headers: token ? { authorization: `Bearer ${token}` } : {},
      body: body === undefined || typeof body === "string" ? body : JSON.stringify(body),
    });
  /** Gives `{status, body}`, whatever the status. */
  async function call(method, path, body) {
    const response = await raw(method, path, body);
    const isJson = response.headers.get("content-type") === "application/json";
    return { status: response.status, body: isJson ? await response.json() : await response.text() };
  }
  const succeeding = (method) => async (path, body) => {
    const answer = await call(method, path, body);
    assert.ok(answer.status < 300, `${method} ${path} gave ${answer.status}: ${JSON.stringify(answer.body)}`);
    return answer.body;
  };
  const [get, post, put, patch, remove] = ["GET", "POST", "PUT", "PATCH", "DELETE"].map(succeeding);
  /** Runs `component/actor`, and gives its item however it ended. */
  const run = (actor, args = {}) => post(`/${actor}?wait=true`, args);
  return {
    ...{ token, raw, call, get, post, put, patch, delete: remove, run },
    /** The same, for a run that must finish. */
    async finish(actor, args) {
      const item = await run(actor, args);
      assert.equal(item.status, "finished", item.error);
      return item;
    },
    start: async (actor, args = {}) => (await post(`/${actor}`, args)).uid,
    /** The waiting items, once it is known where they will be saved. */
    waiting: () =>
      until(async () => {
        const { stack, forecast_pending } = await get("/queue");
        return !forecast_pending && stack;
      }, "the queue's forecast"),
    ended: (uid) => get(`/queue/${uid}?wait=true`),
    /** Waits until the item has printed `text`. */
    printed: (uid, text) => until(async () => (await get(`/queue/${uid}`)).stdout.includes(text), `the output ${text}`),
    takeBaton: () => post("/session/current/control"),
  };
}

async function serve(site, { args = [], env, baton = true, port = 0, preload, process: apart }) {
  const words = ["--port", String(port), ...args];
  const inProcess = IN_PROCESS && !apart && !env && !preload;
  const process = inProcess
    ? await (await import("./in-process.ts")).serveInProcess(site, words, TOKEN)
    : start(["serve", ...words], { cwd: site, env: { GIMLET_TOKEN: TOKEN, ...env }, preload });
  const url = await until(() => {
    if (process.code !== undefined) throw new Error(`The agent ended with ${process.code}:\n${process.stderr}`);
    return /listening on (\S+)\n/.exec(process.stdout)?.[1];
  }, "the agent to listen");
  const staff = clientOf(url, TOKEN);
  const agent = {
    ...staff,
    url,
    process,
    inProcess,
    stop: () => process.kill("SIGTERM"),
    /** Kills the agent alone, and waits until its children have noticed. */
    async kill() {
      const children = process.code === undefined && isAlive(process.pid) ? childrenOf(process.pid) : [];
      await process.kill();
      await until(() => !children.some(isAlive), "the agent's children to end");
    },
    /** Adds a user, with a beamline session if `proposal` is given, and gives a client that has logged in. */
    async login(login, { proposal, ...fields } = {}) {
      const password = `${login}'s password`;
      await staff.post("/users", { login, password, ...fields });
      const client = clientOf(
        url,
        (await clientOf(url).post("/authenticator/login", { username: login, password })).token,
      );
      const session = proposal && await staff.post("/metadata/sessions", { proposal, members: [login] });
      if (session) await client.post("/metadata/sessions/select", { session: session.session });
      return Object.assign(client, { password, session });
    },
  };
  return { agent, ready: baton ? staff.takeBaton() : undefined };
}

/** A site as `gimlet init` writes it, with `files` added by path. Disposing of it kills its agents, and removes it. */
export async function makeSite(files = {}) {
  const folder = tempFolder();
  const agents = [];
  if (EXECUTABLE && !IN_PROCESS && !IS_LEAN) assert.equal((await gimlet(["init", folder.path])).code, 0);
  else writeSite(folder.path);
  const site = {
    path: folder.path,
    at: (...parts) => join(folder.path, ...parts),
    /** Copies a built-in plugin into the site, and gives its text. */
    async eject(path) {
      assert.equal((await site.gimlet("eject", path)).code, 0);
      return site.read(path);
    },
    read: (path) => Deno.readTextFileSync(site.at(path)),
    write(path, content) {
      Deno.mkdirSync(dirname(site.at(path)), { recursive: true });
      Deno.writeFileSync(site.at(path), typeof content === "string" ? new TextEncoder().encode(content) : content);
      // The rule of a new site names its ring and its shutter, which other hardware lacks.
      if (
        path !== "config/hardware.yml" || typeof content !== "string" ||
        /\bring:/.test(content) && /\bshutter:/.test(content)
      ) return;
      site.write("config/app.yml", site.read("config/app.yml").replace(/^suspend: .*signal: ring, below: 140.*/m, ""));
    },
    gimlet: (...args) => gimlet(args, { cwd: folder.path }),
    /** Starts an agent on a free port, and gives a client of it that is staff and has the baton. */
    async serve(options = {}) {
      const { agent, ready } = await serve(folder.path, options);
      agents.push(agent);
      await ready;
      return agent;
    },
    async [Symbol.asyncDispose]() {
      for (const agent of agents) await (agent.inProcess ? agent.stop() : agent.kill());
      folder[Symbol.dispose]();
    },
  };
  if (IS_LEAN) {
    for (const name of ["imageviewer", "setups"]) Deno.removeSync(site.at("plugins", name), { recursive: true });
    site.write("config/components.yml", site.read("config/components.yml").replace(/ +- type: imageviewer\n.*\n/, ""));
    const hardware = site.read("config/hardware.yml");
    site.write(
      "config/hardware.yml",
      hardware.replace(/ +# A controller with `inputs`[^]*?\n\n| +(xas|xrf): .*\n/g, ""),
    );
  }
  for (const [path, content] of Object.entries(files)) site.write(path, content);
  return site;
}

/** The source of an actor whose `run` has this body, with its context as `context` and its common parts by name. */
export function actor(body, more = "") {
  return `import { defineActor, device, v } from "gimlet";
export default defineActor({ ${more}
  async run(context) { const { args, hardware, scans, sleep } = context;
${body}
  },
});
`;
}

/** A file of docs/examples. */
export function example(path) {
  return Deno.readTextFileSync(shipped("docs/examples", path));
}
