// Notes each value of every motor, signal and shutter, and hands them to the archive every few seconds.
import { endsWithin, within } from "../../base/async.ts";
import type { Site } from "../../base/config/site.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import { freeBytes } from "../../base/files.ts";
import { join } from "../../base/path.ts";
import { type DeviceView, deviceView } from "../device-view.ts";
import type { Hardware } from "../hardware.ts";
import { ArchiveThread } from "./archive-thread.ts";
import { type Point, thin, type Value } from "./points.ts";

export const RECORDED_TYPES = ["motor", "signal", "shutter"] as const;

const STORE_EVERY_MS = 5000;

/** Every value is noted again this often, so that removing old points never takes the present one. */
const REPEAT_MS = 3_600_000;

/** A disk that has not answered for this long costs the points that wait for it. */
const STALLED_MS = 60_000;

const ANSWER_SECONDS = 10;
const LAST_WRITE_MS = 5000;
const MAX_WAITING_QUESTIONS = 32;
const MAX_TEXT = 200;

/** A fast scan's points are thinned as they come, after so many. */
const THIN_EVERY = 64;

/** Seconds since 1970. */
export type Period = [start: number, end: number];

function valueOf({ type, online, error, properties }: DeviceView): Value {
  // A motor at its limit switch is at fault, and still knows where it is.
  if (!online || (error && type === "signal")) return null;
  const value = properties[type === "motor" ? "position" : type === "signal" ? "value" : "state"] as Value;
  if (typeof value === "number") return Number.isFinite(value) ? value : null;
  return typeof value === "string" ? value.slice(0, MAX_TEXT) : value;
}

export class History {
  #thread: ArchiveThread;
  #last = new Map<string, Value>();
  #unstored = new Map<string, Point[]>();
  /** When the present span of unbroken recording began. */
  #since = 0;
  #repeated = 0;
  #writing?: { began: number; done: Promise<void> };
  #questions = 0;
  #complaint?: string;
  #stop?: () => void;

  constructor(private readonly site: Site, private readonly hardware: Hardware) {
    this.#thread = new ArchiveThread(join(site.state, "history.db"));
  }

  start(): void {
    if (this.site.app.history.days === 0) return;
    this.#beginSpan();
    const timer = setInterval(() => this.#store(), STORE_EVERY_MS);
    const listeners = [
      this.hardware.changes.listen(({ now }) => this.#note(now)),
      this.hardware.reconfigured.listen(() => this.#noteAll()),
    ];
    this.#stop = () => (clearInterval(timer), listeners.forEach((stop) => stop()));
  }

  /** The device's values within the `periods`, which are in order and apart, as `most` points or fewer. */
  async read(device: string, periods: Period[], most: number): Promise<{ time: number[]; value: Value[] }> {
    const { days } = this.site.app.history;
    if (days === 0) throw new Failure("missing", "This site keeps no history. Set history.days in config/app.yml.");
    if (this.#questions >= MAX_WAITING_QUESTIONS) {
      throw new Failure("too_often", "Too many requests are waiting for the history. Ask again in a moment.");
    }
    const now = Date.now();
    const kept = periods
      .map(([start, end]): Period => [Math.max(start * 1000, now - days * 86_400_000), Math.min(end * 1000, now)])
      .filter(([start, end]) => start <= end);
    const question = { device, periods: kept, most, since: this.#since, unstored: this.#unstored.get(device) ?? [] };
    this.#questions++;
    const reading = this.#thread.run({ question }).finally(() => this.#questions--);
    const points = await within(reading, ANSWER_SECONDS, "The history does not answer. Check the disk of state/.");
    return { time: points.map(([time]) => time / 1000), value: points.map(([, value]) => value) };
  }

  async close(): Promise<void> {
    if (this.#stop) {
      this.#stop();
      const finishing = async (): Promise<void> => {
        await this.#writing?.done;
        await this.#store();
        await this.#thread.run({ close: true });
      };
      await endsWithin(LAST_WRITE_MS, finishing().catch((error) => this.#complain(messageOf(error))));
    }
    this.#thread.end();
  }

  #note(view: DeviceView, always = false): void {
    if (!RECORDED_TYPES.some((type) => type === view.type)) return;
    const value = valueOf(view);
    if (always || value !== this.#last.get(view.id)) this.#add(view.id, value);
  }

  #add(device: string, value: Value): void {
    this.#last.set(device, value);
    const points = this.#unstored.get(device) ?? [];
    const count = points.push([Date.now(), value]);
    this.#unstored.set(device, count % THIN_EVERY ? points : thin(points, 1000));
  }

  #noteAll(): void {
    const { devices } = this.hardware;
    this.#repeated = Date.now();
    for (const name of this.#last.keys()) {
      if (RECORDED_TYPES.some((type) => type === devices.get(name)?.type)) continue;
      this.#add(name, null);
      this.#last.delete(name);
    }
    for (const device of devices.values()) this.#note(deviceView(device), true);
  }

  /** Whatever was not stored is given up, and shows as a gap. */
  #beginSpan(): void {
    this.#since = Date.now();
    this.#unstored = new Map();
    this.#noteAll();
  }

  #store(): Promise<void> {
    if (!this.#writing) {
      const done = this.#write().catch((error) => this.#giveUp(messageOf(error)))
        .finally(() => this.#writing = undefined);
      this.#writing = { began: performance.now(), done };
    } else if (performance.now() - this.#writing.began > STALLED_MS) {
      this.#giveUp("The disk of state/ does not answer.");
    }
    return this.#writing.done;
  }

  async #write(): Promise<void> {
    const { state, app: { history: limits, saving } } = this.site;
    // The last of the room is for the journals of scans, and for the queue.
    const reserve = Math.max(2 * saving.journal_min_free_mb, 20);
    if (await freeBytes(state) < reserve * 1e6) {
      throw new Failure("unavailable", `Less than ${reserve} MB is free on the disk of state/. Make room there.`);
    }
    if (Math.abs(Date.now() - this.#repeated) > REPEAT_MS) this.#noteAll();
    const batch = { since: this.#since, until: Date.now(), points: this.#unstored };
    this.#unstored = new Map();
    await this.#thread.run({ batch, limits });
    if (this.#complaint) this.hardware.log.info("hardware", "The devices' history is recorded again.");
    this.#complaint = undefined;
  }

  #giveUp(reason: string): void {
    this.#complain(reason);
    this.#beginSpan();
  }

  #complain(reason: string): void {
    if (reason !== this.#complaint) this.hardware.log.warn("hardware", `The devices' history has a gap. ${reason}`);
    this.#complaint = reason;
  }
}
