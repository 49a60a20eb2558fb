// What a dry run does in place of the services that would take time, or write to the data folder.
import * as v from "valibot";
import type { Caller } from "../actors/caller.ts";
import type { StandIns } from "./stand-ins.ts";
import type { FeedEvent, ScanSummary } from "../model/scan-view.ts";
import { channelsOf } from "../scan/chain.ts";
import { flies, planOf } from "../scan/scan-plan.ts";
import { itemsOf } from "../hardware/detector-channels.ts";
import type { Described, ScanRequest } from "../scan/requests.ts";
import { channelOf } from "../data/book/scan-reader.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";
import { workflowNamed } from "../data/jobs/workflows.ts";
import type { RecorderParts } from "../scan/recorder.ts";
import { setStage, type Stage } from "../scan/scan-stage.ts";
import type { Hooks } from "../scan/acquisition.ts";
import { StandInScan } from "./stand-in-scan.ts";
import { Callable } from "../services/scan-services.ts";
import { cursor, type Service, service, type Services } from "../services/service.ts";

interface Made {
  scan: StandInScan;
  summary: ScanSummary;
}

interface ScanCall {
  request: ScanRequest;
  gather: unknown;
  hooks: Hooks;
}

/** The same service, with all of its checks, and another way of carrying it out. */
function instead<Params>(real: Service | undefined, handle: (params: Params, caller: Caller) => unknown): Service {
  return { ...real!, handle: handle as Service["handle"] };
}

const channelIn = ({ summary }: Made, name: string) => channelOf(summary as ScanRecord, name);

async function* eventsOf(made: Made, names: string[] | undefined, withData: boolean): AsyncGenerator<FeedEvent[]> {
  const { scan, summary } = made;
  const channels = names?.map((name) => channelIn(made, name)) ?? summary.channels;
  yield channels.map((channel) => ({ type: "new_node", channel }));
  for (const channel of withData ? channels : []) {
    for (let block, next = 0; (block = scan.read(channel, next, Infinity)).count; next += block.count) {
      yield [{ type: "new_data", channel: channel.name, ...block }];
    }
  }
  yield [{ type: "end_scan", status: summary.status, info: { title: summary.title } }];
}

function scanServices(real: Services, parts: RecorderParts, hardware: StandIns): Services {
  const stepScans = new Map<number, Made>();

  /** A custom scan without points stands for it, so that its metadata is gathered and its sequence is told. */
  async function workOut(scan: StandInScan, stage: Stage, { request, gather, hooks }: ScanCall, caller: Caller) {
    const { plan: { title }, movers: { recorded } } = stage.motion;
    const all = channelsOf(stage.chain());
    const axes = recorded.map(({ name }) => name);
    const channels = all.map(({ name, spec }) => [name, { ...spec, axis: axes.includes(name), entry: 1 }]);
    const blank = { detectors: [], monitors: [], derived: {}, countTime: undefined, save: false };
    const outline = { ...request, ...blank, title, channels: Object.fromEntries(channels) };
    async function body(): Promise<void> {
      // The actor's code for a fly scan's derived channels runs too, on one point.
      const first = () => all.map(({ name, spec }) => [name, itemsOf(scan.read({ name, ...spec }, 0, 1).data, spec)]);
      await hooks.derive?.({ index: 0, count: 1, columns: Object.fromEntries(first()) });
      await scan.run(caller.signal);
    }
    const made = await real["scans.custom"]!.handle({ request: outline, gather, body, hooks: {} }, caller);
    const texts = all.filter(({ definition, info }) => definition ?? info?.choices).map(({ name }) => name);
    const summary = { ...made as ScanSummary, type: request.type, points: scan.points, texts };
    stepScans.set(summary.scanid, { scan, summary });
    return summary;
  }

  async function rehearse(call: ScanCall, caller: Caller): Promise<unknown> {
    const { request, hooks, hooks: { reviewPoint } } = call;
    const { owner } = caller.run!;
    const { record, clock } = hardware;
    const plan = planOf(request);
    using held = new DisposableStack();
    record.scan = { title: plan.title, quiet: false };
    held.defer(() => record.scan = undefined);
    const stage = held.use(await setStage(parts, owner, plan));
    const scan = await StandInScan.of(hardware, stage);
    if (flies(request) || !Object.values(hooks).some(Boolean) || plan.path.points === Infinity) {
      const summary = await workOut(scan, stage, call, caller);
      record.scan = undefined;
      await stage.motion.goBack({ owner, signal: caller.signal });
      return summary;
    }
    // The actor's own code may do anything at each point, so this one is made, on the stand-ins.
    stage[Symbol.dispose]();
    record.add(scan.step);
    record.scan.quiet = true;
    held.defer(() => scan.step.seconds = clock.now - scan.step.at);
    async function review(point: unknown): Promise<unknown> {
      const verdict = await reviewPoint!(point);
      if (verdict !== "again") return verdict;
      record.notes.add("No point is measured again, since a stand-in would read the same.");
    }
    const unsaved = { request: { ...request, save: false }, hooks: { ...hooks, reviewPoint: reviewPoint && review } };
    return await real["scans.step"]!.handle({ ...call, ...unsaved }, caller);
  }

  const unsaved = (name: string): Service =>
    instead<{ request: Described }>(
      real[name],
      (params, caller) => real[name]!.handle({ ...params, request: { ...params.request, save: false } }, caller),
    );
  const reading = <Params>(name: string, read: (made: Made, params: Params, caller: Caller) => unknown): Service =>
    instead<Params & { scanid: number }>(real[name], (params, caller) => {
      const made = stepScans.get(params.scanid);
      return made ? read(made, params, caller) : real[name]!.handle(params, caller);
    });

  return {
    "scans.step": instead(real["scans.step"], rehearse),
    "scans.fly": instead(real["scans.fly"], rehearse),
    "scans.saved": instead(real["scans.saved"], () => {}),
    "scans.custom": unsaved("scans.custom"),
    "scans.sequence": unsaved("scans.sequence"),
    "scans.get": reading("scans.get", ({ summary }) => summary),
    "scans.read": reading<{ channel: string; start: number; stop: number }>(
      "scans.read",
      (made, { channel, start, stop }) => made.scan.read(channelIn(made, channel), start, stop),
    ),
    "scans.texts": reading<{ channel: string; start: number }>(
      "scans.texts",
      ({ scan }, { channel, start }) =>
        Array(Math.min(10_000, scan.points - start)).fill(String(hardware.devices.get(channel)?.value)),
    ),
    "scans.events": reading<{ from: string; channels?: string[] }>(
      "scans.events",
      (made, { from, channels }, caller) => cursor(caller, () => eventsOf(made, channels, from === "start")),
    ),
  };
}

/** While `form.blind` is set, and until the actor's `run` begins, its hooks are told that motors have no limits. */
export function dryRunServices(
  real: Services,
  parts: RecorderParts,
  hardware: StandIns,
  form: { blind: boolean },
): Services {
  const { clock } = hardware;
  const ask = async (name: string, params: unknown, caller: Caller): Promise<object> =>
    await real[name]!.handle(params, caller) as object;
  const services: Services = {
    ...real,
    ...scanServices(real, parts, hardware),
    "run.begin": instead(real["run.begin"], async (params, caller) => {
      form.blind = false;
      return { ...await ask("run.begin", { ...params as object, retries: 0 }, caller), dryRun: true };
    }),
    "run.followClock": service({
      only: "actor",
      params: v.object({ tell: Callable }),
      async handle({ tell }, { signal }) {
        clock.followers.add(tell);
        signal.addEventListener("abort", () => clock.followers.delete(tell));
        await tell(clock.now);
      },
    }),
    "run.ask": instead<{ text: string }>(real["run.ask"], ({ text }) => {
      hardware.record.notes.add(`The time leaves out the wait for an answer to: ${text}`);
    }),
    "run.sleep": service({
      only: "actor",
      params: v.object({ seconds: v.pipe(v.number(), v.finite(), v.minValue(0)) }),
      handle: ({ seconds }, { signal }) => hardware.spend({ type: "sleep", at: clock.now, seconds }, signal),
    }),
    "hardware.motor": instead(real["hardware.motor"], async (params, caller) => ({
      ...await ask("hardware.motor", params, caller),
      ...form.blind && { limits: [-Infinity, Infinity] },
    })),
    "jobs.start": instead<{ workflow: string }>(real["jobs.start"], ({ workflow }) => {
      workflowNamed(parts.app.analysis, workflow);
      hardware.record.notes.add(`The workflow ${workflow} is not started.`);
    }),
    "results.read": instead<object>(
      real["results.read"],
      (params, caller) => ask("results.read", { ...params, timeout: 0 }, caller),
    ),
    "saving.makeFolder": instead(
      real["saving.makeFolder"],
      async (params, caller) => (await ask("saving.get", params, caller) as { rootPath: string }).rootPath,
    ),
  };
  const counted = (plain: Service): Service =>
    instead(plain, (params, caller) => (clock.requests++, plain.handle(params, caller)));
  return Object.fromEntries(Object.entries(services).map(([name, plain]) => [name, counted(plain)]));
}
