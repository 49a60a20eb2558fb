import { Failure, invalidFields } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { analyseCurve } from "../../model/curve.ts";
import type { NumberArray } from "../../model/dtype.ts";
import type { ChannelData, ScanSummary } from "../../model/scan-view.ts";
import type { Counted, Estimate, PointValues, Scan, ScanFeed, Scans } from "../api/scans.ts";
import { type Host, hostOf, Refusal, subscribe } from "./host.ts";
import { Skipped } from "./procedure-client.ts";
import type { Gather } from "./scan-metadata.ts";

/** A dry run's detectors read the same everywhere. With a peak in the middle, an actor that aligns can go on. */
const standInCurve = ({ length }: number[]): number[] =>
  Array.from({ length }, (_, index) => Math.exp(-(((6 * index + 3) / length - 3) ** 2)));

function scanOf(host: Host, summary: ScanSummary, dryRun = false): Scan {
  const { scanid } = summary;
  async function* blocks(channel: string, start = 0, stop = Infinity): AsyncGenerator<ChannelData> {
    while (start < stop) {
      const block = await host<ChannelData>("scans.read", { scanid, channel, start, stop });
      if (block.count === 0) return;
      start += block.count;
      yield block;
    }
  }
  const methods: Omit<Scan, keyof ScanSummary> = {
    async data(channel) {
      const values: number[] = [];
      for await (const { data, shape } of blocks(channel)) {
        if (shape.length) throw new Error(`${channel} has an array at each point. Read it with scan.arrays().`);
        for (const value of data) values.push(Number(value));
      }
      return values;
    },
    async text(channel) {
      const texts: string[] = [];
      for (let more; (more = await host<string[]>("scans.texts", { scanid, channel, start: texts.length })).length;) {
        texts.push(...more);
      }
      return texts;
    },
    async arrays(channel, start, stop) {
      const points: NumberArray[] = [];
      for await (const { data, count } of blocks(channel, start, stop)) {
        const size = data.length / count;
        for (let index = 0; index < count; index++) points.push(data.subarray(index * size, (index + 1) * size));
      }
      return points;
    },
    events: (options?: object) => subscribe<never>(host, "scans.events", { ...options, scanid }),
    startPositions: async () => await host("scans.startPositions", { scanid }),
    saved: async () => await host("scans.saved", { scanid }),
    addResult: async (result) => await host("results.add", { scanid, result }),
    results: async () => await host("results.list", { scanid }),
    async result(name, options) {
      const found = await host<never>("results.read", { ...options, scanid, name });
      if (found) return found;
      if (dryRun) throw new Skipped(`The dry run ends where it waits for the result ${name}.`);
      throw new Refusal(
        "unavailable",
        `The result ${name} of scan ${summary.entry} has not come in ${options?.timeout ?? 600} s.`,
      );
    },
    async analyse(channel, against = summary.channels.find(({ axis }) => axis)?.name) {
      const [y, x] = await Promise.all([
        methods.data(channel),
        against === undefined ? undefined : methods.data(against),
      ]);
      return analyseCurve(x ?? y.map((_, index) => index), dryRun ? standInCurve(y) : y);
    },
  };
  // The methods are inherited, so that a scan that an actor returns is plain data.
  return Object.assign(Object.create(methods), summary);
}

export function scanFeedOf(host: Host, dryRun = false): ScanFeed {
  return {
    get: async (scanid) => scanOf(host, await host("scans.get", { scanid }), dryRun),
    watch(options?: object) {
      const events = subscribe<{ type: "new_scan" | "end_scan"; scan: ScanSummary }>(host, "scans.watch", options);
      return (async function* () {
        for await (const { type, scan } of events) yield { type, scan: scanOf(host, scan) };
      })();
    },
  };
}

/** Words a refusal of a scan's options as the plugin wrote them, and not as they were sent. */
function asWritten(method: string, error: unknown): unknown {
  const fields = Object.entries(error instanceof Failure ? error.messages ?? {} : {});
  if (fields.length === 0 || !fields.every(([field]) => field.startsWith("request."))) return error;
  const own = Object.fromEntries(fields.map(([field, texts]) => [field.slice("request.".length), texts]));
  const { kind, message, messages } = invalidFields(`The options of scans.${method} are not valid`, own);
  return new Refusal(kind, message, messages);
}

/** An error of the actor's own code in a scan is thrown to it as it was, and not as the agent's report of it. */
class OwnErrors {
  #thrown: unknown[] = [];

  watch<Given, Result>(code: (given: Given) => Promise<Result>): (given: Given) => Promise<Result> {
    return (given) => code(given).catch((error) => (this.#thrown.push(error), Promise.reject(error)));
  }

  firstOr(reported: unknown): unknown {
    return this.#thrown.length ? this.#thrown[0] : reported;
  }
}

interface DeriveCall {
  index: number;
  count: number;
  columns: Record<string, ArrayLike<unknown>>;
}

/** Parts a scan's options into what can be sent, and the actor's code that the agent calls. */
function split(options: Partial<Counted>, errors: OwnErrors): { request: object; hooks: object } {
  const { derived = {}, beforePoint, reviewPoint, afterPoint, ...rest } = options;
  const channels = Object.entries(derived).map(([name, given]) => {
    const { compute, ...spec } = typeof given === "function" ? { compute: given } : given;
    return { name, compute, spec };
  });
  async function derive({ index, count, columns }: DeriveCall): Promise<Record<string, unknown[]>> {
    const given = Object.entries(columns);
    const lists = channels.map((): unknown[] => []);
    for (let point = 0; point < count; point++) {
      const values: PointValues = {};
      for (const [name, column] of given) values[name] = column[point];
      for (const [at, { name, compute }] of channels.entries()) {
        const value = compute({ ...values }, index + point);
        lists[at]!.push(values[name] = value instanceof Promise ? await value : value);
      }
    }
    return Object.fromEntries(channels.map(({ name }, at) => [name, lists[at]!]));
  }
  async function review(point: never): Promise<unknown> {
    const verdict: unknown = await reviewPoint!(point);
    if (!verdict || verdict === "again" || verdict === "last") return verdict;
    throw new Error(`reviewPoint returned ${quote(String(verdict))}. It must return "again", "last" or nothing.`);
  }
  // What these return is not sent back.
  const hook = (given: Counted["beforePoint"]) =>
    given && errors.watch(async (point: never) => void await given(point));
  const hooks = {
    beforePoint: hook(beforePoint),
    afterPoint: hook(afterPoint),
    reviewPoint: reviewPoint && errors.watch(review),
    derive: channels.length ? errors.watch(derive) : undefined,
  };
  const specs = channels.length ? { derived: Object.fromEntries(channels.map(({ name, spec }) => [name, spec])) } : {};
  return { request: { ...rest, ...specs }, hooks };
}

export function estimateOf(host: Host): Estimate {
  return async (type, options) => {
    const request = { ...split(options, new OwnErrors()).request, type };
    return await host<never>("scans.estimate", { request }).catch((error) => Promise.reject(asWritten(type, error)));
  };
}

export function scansOf(host: Host, gatherer: () => Gather | undefined, dryRun = false): Scans {
  async function make(type: string, options: object, body?: (handle: never) => unknown): Promise<Scan> {
    const errors = new OwnErrors();
    const { request, hooks } = split(options, errors);
    const call = body
      ? { request, body: errors.watch(async (handle: never) => void await body(handle)) }
      : { request: { ...request, type } };
    const method = body ? type : type.startsWith("fly") ? "fly" : "step";
    try {
      return scanOf(host, await host(`scans.${method}`, { ...call, hooks, gather: gatherer() }), dryRun);
    } catch (error) {
      throw errors.firstOr(asWritten(type, error));
    }
  }

  const along = (type: string) => async (options: object): Promise<Scan> => await make(type, options);
  return {
    ...scanFeedOf(host, dryRun),
    ct: along("ct"),
    loopscan: along("loopscan"),
    timescan: along("timescan"),
    ascan: along("ascan"),
    dscan: along("dscan"),
    a2scan: along("a2scan"),
    anscan: along("anscan"),
    dnscan: along("dnscan"),
    amesh: along("amesh"),
    dmesh: along("dmesh"),
    pointscan: along("pointscan"),
    pathscan: along("pathscan"),
    flyscan: along("flyscan"),
    flymesh: along("flymesh"),
    flypath: along("flypath"),
    custom: async (options, body) =>
      await make("custom", options, (remote) => {
        const scan = hostOf(remote);
        return body({
          emit: async (point) => await scan("emit", point),
          emitBlock: async (block) => await scan("emitBlock", block),
          count: async (point, seconds) => await scan("count", { point, seconds }),
          comment: async (message) => await scan("comment", message),
        });
      }),
    sequence: async (options, body) =>
      await make("sequence", options, (remote) => body(scansOf(hostOf(remote), gatherer, dryRun))),
  };
}
