// The real agent in the test's own process, with the site's plugins and none of its hardware, state or data.
import * as v from "valibot";
import type { ItemView } from "../actors/item.ts";
import { type Agent, buildAgent } from "../agent/agent.ts";
import { stopAgent } from "../agent/lifecycle.ts";
import { failuresOf, startTimer } from "../base/async.ts";
import { deviceProblems } from "../base/config/device-names.ts";
import { HardwareConfig } from "../base/config/hardware-config.ts";
import { inspectSite, readConfigFile, type Site } from "../base/config/site.ts";
import { ConfigFailure, YamlFile, yamlOf } from "../base/config/yaml-file.ts";
import { Failure } from "../base/errors.ts";
import { fromJson, toJson } from "../base/json.ts";
// The plugins' runtime imports it only when it is needed, and the virtual clock would not wait for that.
import "../base/json-schema.ts";
import { Log } from "../base/log.ts";
import { join } from "../base/path.ts";
import { shipped } from "../base/self.ts";
import { Store } from "../base/store/store.ts";
import type { Device } from "../hardware/device.ts";
import type { SignalValue } from "../hardware/driver-answers.ts";
import type { Link } from "../hardware/driver-link.ts";
import { Hardware } from "../hardware/hardware.ts";
import { buildApp } from "../http/app.ts";
import { newSecret } from "../people/access/clients.ts";
import { SourceIndex } from "../sandbox/sources.ts";
import type { Services } from "../services/service.ts";
import { InProcessPool } from "./in-process-pool.ts";
import { scriptedDriver } from "./scripted-driver.ts";
import type { RunOptions, TestBeamline, TestOptions, TestRun } from "./test-types.ts";
import { VirtualClock } from "./virtual-clock.ts";

const Order = v.object({
  target: v.optional(v.number()),
  value: v.optional(v.unknown()),
  open: v.optional(v.boolean()),
});

/** Notes each order that reaches a driver. */
class WatchedHardware extends Hardware {
  readonly moves: TestRun["moves"] = [];

  override async link(device: Device, urgent?: boolean): Promise<Link> {
    const link = await super.link(device, urgent);
    const call = link.call.bind(link);
    link.call = (device, method, params, options) => {
      const { target, value, open } = method.startsWith("driver.") ? v.parse(Order, params ?? {}) : {};
      const to = target !== undefined
        ? device.fromDriver(target)
        : open === undefined
        ? value
        : open
        ? "OPEN"
        : "CLOSED";
      if (to !== undefined) {
        this.moves.push({ device: device.name, to: to as SignalValue, time: performance.now() / 1000 });
      }
      return call(device, method, params, options);
    };
    return link;
  }
}

/** No scan is saved, since the writer is another process, and has a real clock. */
export function withoutSaving(services: Services): Services {
  const changed = ["scans.step", "scans.fly", "scans.custom", "scans.sequence"].map((name) => [name, {
    ...services[name],
    handle: (params: { request: object }, caller: never) =>
      services[name]!.handle({ ...params, request: { ...params.request, save: false } }, caller),
  }]);
  return { ...services, ...Object.fromEntries(changed) };
}

function hardwareFileOf({ devices, controllers }: TestOptions): YamlFile {
  const keys = Object.entries(devices ?? {}).map(([name, device]) => {
    const { type, unit, limits } = device as { type: string; unit?: string; limits?: number[] };
    return [name, { type, unit, limits }];
  });
  const scripted = {
    controllers: keys.length ? { scripted: { driver: "simulated", devices: Object.fromEntries(keys) } } : {},
  };
  const base = (devices ? scripted : readConfigFile(shipped(), "hardware.yml").data) as { controllers: object };
  return new YamlFile(
    "the test's hardware",
    yamlOf({ ...base, controllers: { ...base.controllers, ...controllers } }, 4),
  );
}

function siteOf(folder: string, options: TestOptions): Site {
  const { site, problems } = inspectSite({ site: ".", state: join(folder, "state"), dataRoot: join(folder, "data") });
  const hardwareFile = hardwareFileOf(options);
  const hardware = hardwareFile.parse(HardwareConfig);
  const mistakes = [
    ...site.blanks.includes("app.yml") ? problems : [],
    ...hardwareFile.failure(deviceProblems(hardware)).lines,
  ];
  if (mistakes.length) throw new ConfigFailure(mistakes);
  const saving = options.policy ? { ...site.app.saving, policy: options.policy, values: {} } : site.app.saving;
  const app = { ...site.app, saving, suspend: [], icat: undefined, icat_logbook: undefined };
  return { ...site, app, hardware, hardwareFile, dataRoots: [site.dataRoots[0]], isFixed: true };
}

export class InProcessBeamline implements TestBeamline {
  readonly agent: Agent;
  #closing = new DisposableStack();
  #clock?: VirtualClock;
  #app: ReturnType<typeof buildApp>;
  #token = newSecret();

  private constructor(options: TestOptions) {
    using undo = new DisposableStack();
    const folder = undo.adopt(
      Deno.makeTempDirSync({ prefix: "gimlet-test-" }),
      (path) => Deno.removeSync(path, { recursive: true }),
    );
    const site = siteOf(Deno.realPathSync(folder), options);
    Deno.mkdirSync(site.dataRoots[0]);
    const clock = this.#clock = options.clock === "real" ? undefined : undo.use(new VirtualClock());
    const scripted = options.devices && { default: scriptedDriver(options.devices) };
    const pool = new InProcessPool((url) => {
      if (scripted && url.includes("/drivers/simulated.ts?")) return Promise.resolve(scripted);
      return clock?.hold(import(url)) ?? import(url);
    });
    this.agent = buildAgent(site, new Log(), false, {
      store: new Store(site.state),
      sandboxes: { pool, sources: new SourceIndex(site.root) },
      hardware: (parts) => new WatchedHardware(parts),
      services: withoutSaving,
    });
    this.agent.clients.acceptAsOperator(this.#token);
    this.#app = buildApp(this.agent);
    this.#closing = undo.move();
  }

  static async open(options: TestOptions): Promise<InProcessBeamline> {
    await using undo = new AsyncDisposableStack();
    const beamline = undo.use(new InProcessBeamline(options));
    await beamline.during(beamline.#start());
    undo.move();
    return beamline;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    using _closing = this.#closing;
    await this.during(stopAgent(this.agent, false));
  }

  during<T>(work: Promise<T>): Promise<T> {
    return this.#clock?.during(work) ?? work;
  }

  request<T>(method: string, path: string, body?: unknown): Promise<T> {
    return this.during(this.#takeBaton().then(() => this.#call<T>(method, path, body)));
  }

  run(
    actor: string,
    args: Record<string, unknown> = {},
    options: RunOptions = {},
  ): Promise<TestRun> {
    return this.during(this.#run(actor.includes("/") ? actor : `samplescan/${actor}`, args, options));
  }

  /** Nothing polls the devices, and no component's `setup` runs, so only what a test asks for happens. */
  async #start(): Promise<void> {
    const { hardware, gate, queue, runner } = this.agent;
    const problems = await hardware.check();
    if (problems.length) throw new ConfigFailure(problems);
    // One that cannot be connected says so when it is used.
    await failuresOf([...hardware.devices.values()].map((device) => hardware.refresh(device)));
    gate.startWatching();
    queue.open((item, signal) => runner.execute(item, signal));
  }

  /** It lapses while hours pass. */
  async #takeBaton(): Promise<void> {
    await this.#call("POST", "/session/current/control");
  }

  async #call<T>(method: string, path: string, body?: unknown): Promise<T> {
    const init = { method, headers: { authorization: `Bearer ${this.#token}` }, body: body ? toJson(body) : undefined };
    const response = await this.#app.request(`/api${path}`, init, { address: "local" });
    const answer = fromJson(await response.text());
    if (response.ok) return answer as T;
    throw new Failure("failed", (answer as { error: string }).error);
  }

  async #run(actor: string, args: Record<string, unknown>, { abortAfter, answers = [] }: RunOptions): Promise<TestRun> {
    const { queue, hardware, questions } = this.agent;
    const { moves } = hardware as WatchedHardware;
    moves.length = 0;
    await this.#takeBaton();
    // An earlier run may have failed, or been aborted.
    await this.#call("PUT", "/queue", { state: true });
    const began = performance.now() / 1000;
    const cancel = abortAfter === undefined ? undefined : startTimer(abortAfter * 1000, () => queue.abort("the test"));
    const unused = [...answers];
    const stop = queue.events.listen(({ type, item }) => {
      if (type !== "asked" || (!unused.length && item.question!.deadline)) return;
      const answering = unused.length ? questions.answer(item.uid, unused.shift(), "the test") : Promise.reject(
        new Failure("failed", `The test has no answer to: ${item.question!.text} Add one to \`answers\`.`),
      );
      answering.catch((error) => queue.abortFor(error, item.uid));
    });
    const item = await this.#call<ItemView>("POST", `/${actor}?wait=true`, args).finally(() => (cancel?.(), stop()));
    const since = (time: number): number => Math.round((time - began) * 1000) / 1000;
    const seconds = since(performance.now() / 1000);
    const { error, stack, result, stdout: output } = item;
    return {
      ...{ status: item.status as TestRun["status"], error, stack, result, output, seconds },
      moves: moves.map((move) => ({ ...move, time: since(move.time) })),
      scans: await Promise.all(item.scans.map(({ scanid }) => this.#scan(scanid))),
    };
  }

  async #scan(scanid: number): Promise<TestRun["scans"][number]> {
    type Page = { pages: number; data: Record<string, { data: number[] }> };
    const data: Record<string, number[]> = {};
    for (let page = 1, pages = 1; page <= pages; page++) {
      const answer = await this.#call<Page>("GET", `/scans/data/${scanid}?page=${page}`);
      pages = answer.pages;
      for (const [name, column] of Object.entries(answer.data)) data[name] = [...data[name] ?? [], ...column.data];
    }
    return { title: this.agent.book.get(scanid).title, data };
  }
}
