// Which of the waiting items runs next.
import { type Device, withInputs } from "../hardware/device.ts";
import type { Gate } from "../hardware/gate.ts";
import { dependenciesOf, hasEnded, type Item } from "./item.ts";
import type { OpenEdits } from "./open-edits.ts";

/** By its own estimate. */
const SHORT_SECONDS = 60;

type Find = (uid: string) => Item | undefined;

function isFree(item: Item, find: Find): boolean {
  return dependenciesOf(item).map(find).every((needed) => !needed || hasEnded(needed));
}

/** The item whose turn it is. One in the line that waits for an item beside the queue is not overtaken. */
export function dueItem(
  waiting: Item[],
  find: Find,
  line: "busy" | "running" | "paused",
  edits: OpenEdits,
): Item | undefined {
  const beside = waiting.find((item) => item.mode === "beside" && !edits.has(item) && isFree(item, find));
  if (beside || line === "busy") return beside;
  const first = waiting.find((item) =>
    line === "running" ? item.mode !== "beside" : item.mode === "next" && isFree(item, find)
  );
  return first && isFree(first, find) ? first : undefined;
}

function* wordsIn(value: unknown): Generator<string> {
  if (typeof value === "string") yield value;
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return;
  if (!Array.isArray(value)) yield* Object.keys(value);
  for (const inner of Object.values(value)) yield* wordsIn(inner);
}

/** The devices that its arguments name. An empty list of detectors stands for the usual ones. */
function devicesOf({ args }: Item, { hardware }: Gate): Device[] {
  const groups = new Map(Object.entries(hardware.config.detector_groups));
  const usual = Array.isArray(args.detectors) && args.detectors.length === 0 ? hardware.detectorNames(undefined) : [];
  const names = [...usual, ...wordsIn(args).flatMap((word) => groups.get(word) ?? [word])];
  return withInputs(names.flatMap((name) => hardware.devices.get(name) ?? []));
}

/** The first item that is to run at once, if it may do so while `stalled` waits for the beam or for an answer. */
export function overtakingItem(waiting: Item[], find: Find, stalled: Item, gate: Gate): Item | undefined {
  const item = waiting.find(({ mode }) => mode === "next");
  if (!item || !isFree(item, find) || !((item.estimate ?? Infinity) <= SHORT_SECONDS)) return undefined;
  // A measurement would only wait for the beam too, and a wait or a change of the saving is meant for its turn.
  if (item.collects === undefined || (stalled.suspended && item.collects)) return undefined;
  const isNeeded = (device: Device): boolean =>
    [device.owner, ...[...device.readers].map(({ owner }) => owner), ...gate.shutters.get(device)?.owners ?? []]
      .some((owner) => owner?.item === stalled.uid);
  return devicesOf(item, gate).some(isNeeded) ? undefined : item;
}
