import { abortable, failuresOf, together } from "../base/async.ts";
import { COUNTED_TYPES, VALUE_TYPES } from "../base/config/hardware-config.ts";
import { Failure, messageOf, withContext } from "../base/errors.ts";
import { Exposures } from "../base/exposures.ts";
import { decodeFrame } from "../model/compressed-frames.ts";
import { viewAs } from "../model/dtype.ts";
import type { ScanPlan } from "../plugin/api/devices.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import { channelsOfDevice, channelValue, type Column, type DetectorChannel } from "./detector-channels.ts";
import { Description, OwnFiles } from "./driver-answers.ts";
import type { Acquired, Heard } from "./acquired.ts";
import type { DetectorUse } from "./detector-use.ts";
import { type Device, type Owner, readBy, withInputs } from "./device.ts";
import type { Gate } from "./gate.ts";
import type { Hardware } from "./hardware.ts";
import { calculationsAmong, Links, type Row } from "./links.ts";

/** How long a run waits for a detector that a component is reading, as for a viewer's picture. */
const BRIEF_USE_MS = 5000;

/** One count of all detectors. */
export interface Count {
  /** When it began, on the clock of `performance.now()`. */
  began: number;
  /** In the order of `channels`. */
  values: Column[];
}

/** The counts from before a failure are given too. */
export interface Counted {
  counts: Count[];
  failure?: Failure;
}

const stillCounting = (name: string): Failure =>
  new Failure("conflict", `${name} is still counting. Await one count before the next.`);

/** What is read at each point: detectors that count together, motors and signals, and what is calculated from those. */
export class Detectors implements Disposable {
  readonly channels: DetectorChannel[];
  #prepared: Device[] = [];
  #inScan = false;

  private constructor(
    readonly links: Links,
    private readonly hardware: Hardware,
    private readonly held: DisposableStack,
    private readonly owner: Owner,
    private readonly use: DetectorUse,
    readonly devices: readonly Device[],
    /** The real detectors, with those that are only inputs of a calculated counter. */
    readonly counted: readonly Device[],
    /** The motors and signals. */
    readonly sampled: readonly Device[],
  ) {
    this.channels = devices.flatMap(channelsOfDevice);
  }

  /** Claims the real detectors for `owner`. For a scan, the shapes that may have changed are asked for again. */
  static async open(gate: Gate, devices: readonly Device[], owner: Owner, forScan = false): Promise<Detectors> {
    const all = withInputs(devices);
    const counted = all.filter(({ type, inputs }) => COUNTED_TYPES.includes(type) && !inputs);
    const until = performance.now() + (owner.brief ? 0 : BRIEF_USE_MS);
    while (counted.some((device) => device.owner?.brief) && performance.now() < until) {
      await gate.freed.next(undefined, (until - performance.now()) / 1000);
    }
    using held = new DisposableStack();
    // Between its own counts, a step scan lends its detectors to the code of its actor.
    const lent = new Map(
      counted.filter((one) => one.counting && one.owner === owner).map((one) => [one, one.counting]),
    );
    for (const [{ name }, use] of lent) {
      if (use!.savesFramesOf.has(name)) {
        throw new Failure("conflict", `${name} is saving its own frames for the scan, so it cannot count beside it.`);
      }
      if (forScan || use!.busy) throw stillCounting(name);
    }
    const use: DetectorUse = { busy: true, savesFramesOf: new Set() };
    const changing = all.find(({ type, move }) => type === "counter" && move);
    if (changing) await gate.hardware.reconfiguring.take(() => {});
    gate.checkRight(devices.filter(({ type }) => COUNTED_TYPES.includes(type)), owner);
    gate.claim(counted, owner);
    held.use(readBy(owner, all));
    for (const device of counted) device.counting = use;
    held.defer(() => {
      for (const device of counted) {
        // A count that was not awaited may outlast the scan that lent its detector.
        if (device.counting === use) device.counting = lent.get(device)?.over ? undefined : lent.get(device);
      }
      use.over = true;
      gate.release(owner, counted.filter(({ counting }) => !counting));
    });
    const links = held.use(await Links.open(gate.hardware, devices));
    for (const device of forScan ? counted : []) {
      const { fixed, data } = device.description;
      if (fixed && data.shape.length > 0) links.of(device).reconnectLater(device);
    }
    await links.refresh(devices);
    const sampled = all.filter(({ type }) => VALUE_TYPES.includes(type));
    return new Detectors(links, gate.hardware, held.move(), owner, use, devices, counted, sampled);
  }

  /** One that cannot count, and only completes the counts of others. */
  static async unclaimed({ hardware }: Gate, device: Device, owner: Owner): Promise<Detectors> {
    const all = withInputs([device]);
    const counted = all.filter(({ type, inputs }) => COUNTED_TYPES.includes(type) && !inputs);
    const held = new DisposableStack();
    const links = held.use(await Links.open(hardware, [device]));
    const sampled = all.filter(({ type }) => VALUE_TYPES.includes(type));
    return new Detectors(
      links,
      hardware,
      held,
      owner,
      { busy: true, savesFramesOf: new Set() },
      [device],
      counted,
      sampled,
    );
  }

  /** Lets others hear of a count. */
  announce(heard: Heard): void {
    this.hardware.counts.emit(heard);
  }

  /** What has been prepared must have been finished. */
  [Symbol.dispose](): void {
    this.held.dispose();
  }

  /** `imagesPath` gives the start of the name of a detector's own files, in a scan that is saved. */
  async prepare(
    scan: ScanPlan,
    imagesPath: (device: string) => string | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    this.#prepared = this.counted.filter((device) => device.can("finish"));
    for (const device of this.counted) if (device.can("recover")) this.hardware.memory.note(device, { inScan: true });
    await together(signal, this.counted.filter((device) => device.can("prepare")), async (device, signal) => {
      // A calculation needs the frames, so such a detector is given no place to save them itself.
      const params = { scan: { ...scan, imagesPath: this.#feeds(device) ? undefined : imagesPath(device.name) } };
      const answer = await this.links.of(device).call(device, "driver.prepare", params, { signal, asItIs: true });
      const ownFiles = parseAnswer(
        OwnFiles,
        answer ?? undefined,
        `The answer of ${device.name} to prepare is not valid`,
      );
      if (ownFiles && this.#feeds(device)) {
        throw new Failure("invalid", `${device.name} saves its frames itself, so nothing can be calculated from them.`);
      }
      const main = this.channels.find((channel) => channel.device === device);
      if (device.description.data.shape.length && !device.description.fixed) {
        const described = await this.links.of(device).call(device, "driver.describe", {}, { signal, asItIs: true });
        device.description = parseAnswer(Description, described, `The description of ${device.name} is not valid`);
        if (main) Object.assign(main, channelsOfDevice(device)[0]);
      }
      if (main && ownFiles) Object.assign(main, { ownFiles, compression: undefined });
      if (ownFiles) this.use.savesFramesOf.add(device.name);
    });
    this.#inScan = true;
    this.use.busy = scan.fly === true;
  }

  /** The depth of a detector's pixels may follow its count time, and compressed frames cannot be converted. */
  async #followFormats(): Promise<void> {
    for (const device of this.counted.filter(({ description: { compression, fixed } }) => compression && !fixed)) {
      await this.links.of(device).refresh(device);
      const main = this.channels.find((channel) => channel.device === device);
      if (main) Object.assign(main.spec, channelsOfDevice(device)[0]!.spec);
    }
  }

  /** Tells the prepared detectors that the scan is over. One that fails may still be armed, and the owner is told. */
  async finish(): Promise<void> {
    const failures = await failuresOf(
      this.#prepared.splice(0).map(async (device) => {
        const link = this.links.of(device);
        try {
          await link.call(device, "driver.finish", {}, { asItIs: true, extraSeconds: device.config.move_timeout });
        } catch (error) {
          link.reconnectLater(device);
          this.owner.onUnsafe(`${device.name} could not finish its scan, and may still be armed.`);
          throw withContext("A detector could not finish", error);
        }
      }),
    );
    if (failures.length) throw new Failure("unavailable", failures.map(messageOf).join(" "));
    for (const device of this.counted) {
      if (device.can("recover")) this.hardware.memory.note(device, { inScan: undefined });
    }
  }

  /**
   * Counts once, or up to `most` times if one driver can do that quickly.
   * `onReadout` is called if there comes a moment from which a move can no longer change the count.
   */
  async count(seconds: number, most: number, aborted: AbortSignal, onReadout?: () => void): Promise<Counted> {
    const borrowed = this.counted.find(({ counting }) => counting !== this.use);
    if (borrowed) throw stillCounting(borrowed.name);
    const { busy } = this.use;
    this.use.busy = true;
    return await this.#count(seconds, most, aborted, onReadout).finally(() => this.use.busy = busy);
  }

  async #count(seconds: number, most: number, aborted: AbortSignal, onReadout?: () => void): Promise<Counted> {
    const began = performance.now();
    const controllers = [...Map.groupBy(this.counted, ({ controller }) => controller).values()];
    const repeat = controllers.length === 1 && this.sampled.length === 0 ? most : 1;
    const exposures = new Exposures([...controllers, this.sampled], onReadout);
    const [answers, sampled] = await Promise.all([
      together(aborted, controllers, async (devices, signal) => {
        const exposed = onReadout && (() => exposures.exposed(devices));
        const answer = await this.links.of(devices[0]!).acquire(devices, seconds, repeat, signal, exposed);
        if (answer.failure && !answer.points.length) throw new Failure("unavailable", answer.failure.message);
        exposures.answered(devices);
        return { devices, ...answer };
      }),
      abortable(this.sample(), aborted).then(() => {
        const row = this.#sampledRow();
        exposures.answered(this.sampled);
        return row;
      }),
    ]);
    if (!this.#inScan) await abortable(this.#followFormats(), aborted);
    const whole = Math.min(repeat, ...answers.map(({ points }) => points.length));
    const acquired = Array.from(
      { length: whole },
      (_, index): Acquired =>
        new Map(
          answers.flatMap(({ devices, points }) => devices.map((device, i) => [device, points[index]!.values[i]])),
        ),
    );
    if (whole) this.announce({ point: () => acquired.at(-1)!, seconds });
    const counts = (await this.complete(acquired, this.channels, sampled))
      .map((values, index) => ({ began: began + (answers[0]?.points[index]?.at ?? 0), values }));
    const failure = answers.find(({ failure }) => failure)?.failure;
    return { counts, failure: failure && new Failure("unavailable", failure.message) };
  }

  /** Whether a calculation takes its main channel. */
  #feeds(device: Device): boolean {
    return withInputs(this.devices).some(({ inputs, inputChannels }) =>
      inputs?.entries().some(([role, input]) => input === device && !inputChannels.has(role))
    );
  }

  /** Reads the motors and signals. One that is at fault fails the count. */
  async sample(): Promise<void> {
    if (this.sampled.length === 0) return;
    await this.links.refresh(this.sampled);
    const faulty = this.sampled.find(({ signal }) => signal?.fault);
    if (faulty) throw new Failure("unavailable", `${faulty.name}: ${faulty.fault}`);
  }

  /** The motors and signals as they were last read. */
  #sampledRow(): Row {
    return new Map(this.sampled.map((device) => [device, device.value]));
  }

  /** The values of the channels for each point. */
  async complete(
    points: readonly Acquired[],
    channels = this.channels,
    sampled = this.#sampledRow(),
  ): Promise<Count["values"][]> {
    const calculations = calculationsAmong(withInputs(this.devices).filter(({ type }) => type === "counter"));
    const rows = points.map((acquired): Row => {
      const row: Row = new Map(sampled);
      if (calculations.length) acquired.forEach((channels, device) => row.set(device, channels));
      return row;
    });
    for (const device of calculations.length ? this.counted.filter((one) => one.description.compression) : []) {
      const { data: spec } = device.description;
      for (const row of this.#feeds(device) ? rows : []) {
        const given = row.get(device) as { data: Uint8Array };
        row.set(device, { ...given, data: viewAs(spec.dtype, await decodeFrame(given.data, spec)) });
      }
    }
    for (const device of calculations) await this.links.forward(device, rows);
    return points.map((acquired, index) =>
      channels.map((channel) => {
        const { device, key, ownFiles } = channel;
        if (ownFiles) return undefined;
        try {
          return channelValue(channel, acquired.has(device) ? acquired.get(device)?.[key] : rows[index]!.get(device));
        } catch (error) {
          // Its shape may have changed, and a new connection asks for it again.
          this.links.of(device).reconnectLater(device);
          throw error;
        }
      })
    );
  }
}
