import type { SignalDriver } from "gimlet";
import { DeviceError, messageOf } from "gimlet/kit";
import { decode, isScalar, limitsOf, membersOf } from "./description.ts";
import { Refusal, type Report } from "./link.ts";
import { type Module, type Status, statusOf } from "./module.ts";

type Reading = Extract<Awaited<ReturnType<SignalDriver["read"]>>, object>;

/** A module's value with its status and its target, or any other parameter by itself. */
export function signal(module: Module, name: string): SignalDriver {
  const { node } = module;
  const parameter = module.require(name);
  const { datainfo } = parameter;
  if (!isScalar(datainfo)) {
    throw new DeviceError(`${parameter.specifier} is of the type ${datainfo.type}. Name a parameter with one value.`);
  }
  const isMain = name === "value";
  const status = isMain ? module.find("status") : undefined;
  const written = isMain ? module.find("target") : parameter;
  const settable = written?.readonly === false ? written : undefined;
  const unknown = datainfo.type === "bool" ? false : ["enum", "string"].includes(datainfo.type) ? "" : NaN;
  let listener: ((news: string | Error) => void) | undefined;

  function readingOf(report: Report | Refusal, { fault, alarm }: Partial<Status> = {}): Reading {
    if (report instanceof Refusal) return { value: unknown, fault: report.message };
    try {
      return { value: decode(datainfo, report.value) as Reading["value"], fault, alarm, time: report.time };
    } catch (error) {
      return { value: unknown, fault: messageOf(error) };
    }
  }

  async function drive(value: unknown, signal: AbortSignal): Promise<void> {
    const taken = await module.drive(value, signal);
    const now = typeof taken === "number" ? taken : await module.read(parameter);
    if (now !== taken) throw new DeviceError(`It came to rest at ${now}, and not at ${taken}.`);
  }

  return {
    unit: module.unitOf(datainfo),
    choices: datainfo.type === "enum" ? membersOf(datainfo).map(([name]) => name) : undefined,
    limits: settable && limitsOf(settable.datainfo),
    read: async () => readingOf(...await Promise.all([module.ask(parameter), status && module.status()])),
    set: settable && (isMain ? drive : async (value, signal) => void await module.change(settable, value, signal)),
    stop: settable?.specifier.endsWith(":target") && module.accessibles.has("stop") ? () => module.stop() : undefined,
    watch(push) {
      let last: string | undefined;
      const hear = (news: string | Error): void => {
        if (news instanceof Error) {
          // The next connection may be to a node that means something else by the same name.
          node.listeners.delete(hear);
          return push(news);
        }
        const report = node.reports.get(parameter.specifier);
        if (!report || ![parameter.specifier, status?.specifier].includes(news)) return;
        const state = status && node.reports.get(status.specifier);
        const reading = readingOf(report, state && statusOf(state));
        // A node sends unchanged values again and again.
        const seen = JSON.stringify([reading.value, reading.fault, reading.alarm]);
        if (seen !== last) push(reading);
        last = seen;
      };
      listener = hear;
      // Not awaited, for a stop's sake.
      module.link().then(() => listener && (node.listeners.add(hear), hear(parameter.specifier)), push);
    },
    close() {
      if (listener) node.listeners.delete(listener);
      listener = undefined;
    },
  };
}
