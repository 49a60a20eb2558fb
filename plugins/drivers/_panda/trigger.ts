// The box as a trigger: a sequencer makes the pulses, and the position capture takes a sample during each.
import type { ChannelSpec, TriggerDriver, TriggerLine } from "gimlet";
import { connectTo, DeviceError, FrameReader, poll, send, within } from "gimlet/kit";
import { FORMAT, readRun, type Samples } from "./capture.ts";
import { Control, type Options } from "./control.ts";
import { ROW_WORDS, type Sequencer, type Span, tableOf } from "./table.ts";

interface Channel {
  field: string;
  capture: string;
}

interface Settings {
  sequencer: string;
  outputs: string[];
  encoders: Record<string, string>;
  channels: Record<string, Channel>;
  by_position: boolean;
  dead_time: number;
}

const TIME: Channel = { field: "PCAP.TS_START", capture: "Value" };

/** It has a connection of its own, so it waits behind nothing. */
async function disarm(options: Options, sequencer: string): Promise<void> {
  using control = new Control(options);
  await control.set({ [`${sequencer}.ENABLE`]: "ZERO" });
  // Without a table, a start that this has overtaken makes no pulse.
  await control.writeTable(`${sequencer}.TABLE`, []);
  // A capture that is wired otherwise belongs to another program.
  if (await control.get("PCAP.ENABLE") === `${sequencer}.ACTIVE`) await control.ask("*PCAP.DISARM=");
}

/** The last run must be over for all its readers, or a new reader would be given its samples. */
async function awaitIdle(control: Control, signal: AbortSignal): Promise<void> {
  const isIdle = async (): Promise<boolean> =>
    await control.get("*PCAP.COMPLETION") !== "Busy" && (await control.get("*PCAP.STATUS")).startsWith("Idle");
  if (await poll(isIdle, control.options.timeout, signal)) return;
  throw new DeviceError("Its position capture is busy. Another program is using it, or is still reading its data.");
}

async function spanOf(control: Control, field: string, axis: NonNullable<TriggerLine["axis"]>): Promise<Span> {
  const [scale, offset] = [await control.number(`${field}.SCALE`), await control.number(`${field}.OFFSET`)];
  const now = await control.number(field) * scale + offset;
  // Past the start, the pulses would all come at once.
  if ((axis.start - now) * (axis.stop - axis.start) > 0) {
    return { start: (axis.start - offset) / scale, stop: (axis.stop - offset) / scale };
  }
  const [at, start] = [now, axis.start].map((position) => Number(position.toPrecision(7)));
  const remedy = `Its SCALE and OFFSET must give the position of ${axis.motor}.`;
  throw new DeviceError(`${field} reads ${at}, which is not before the line's start at ${start}. ${remedy}`);
}

async function wire(control: Control, { sequencer, outputs }: Settings, channels: Channel[]): Promise<void> {
  const pulse = `${sequencer}.OUTA`;
  await control.set({
    ...Object.fromEntries(outputs.map((output) => [`${output}.VAL`, pulse])),
    // The capture ends by itself with the table.
    "PCAP.ENABLE": `${sequencer}.ACTIVE`,
    "PCAP.GATE": pulse,
    "PCAP.TRIG": pulse,
    "PCAP.TRIG_EDGE": "Falling",
    "PCAP.SHIFT_SUM": 0,
    "*CAPTURE": "",
  });
  for (const [field, all] of Map.groupBy(channels, ({ field }) => field)) {
    await control.set({ [`${field}.CAPTURE`]: [...new Set(all.map(({ capture }) => capture))].join(" ") });
  }
}

async function subscribe(connection: Deno.TcpConn, { host, data_port, timeout }: Options): Promise<FrameReader> {
  const name = `${host}:${data_port}`;
  const reader = new FrameReader(connection, name);
  await send(connection, FORMAT);
  const answer = await within(reader.line(), timeout, `${name} gave no answer within ${timeout} s.`);
  if (answer === "OK") return reader;
  throw new DeviceError(`${name} is not the box's data port. It says ${JSON.stringify(answer.slice(0, 80))}.`);
}

function columnOf(samples: Samples, { field, capture }: Channel): Float64Array {
  const column = samples.get(`${field} ${capture}`);
  if (!column) throw new DeviceError(`The box has not captured the ${capture} of ${field}.`);
  return column;
}

export async function trigger(shared: Control, settings: Settings): Promise<TriggerDriver> {
  const { options } = shared;
  const { sequencer, encoders } = settings;
  const channels = Object.entries({
    ...Object.fromEntries(Object.entries(encoders).map(([motor, field]) => [motor, { field, capture: "Mean" }])),
    ...settings.channels,
  });
  // An agent that was killed may have left it waiting for a position.
  await disarm(options, sequencer);
  for (const output of settings.outputs) await shared.get(`${output}.VAL`);
  const limits: Sequencer = {
    ticksPerSecond: await shared.number("*CLOCK_FREQ"),
    maxRows: Math.floor(await shared.number(`${sequencer}.TABLE.MAX_LENGTH`) / ROW_WORDS),
  };
  const extras: Record<string, ChannelSpec> = {};
  /** The disarming after an abort. The next line must not begin before it has ended. */
  let ending: Promise<unknown> | undefined;

  async function check(): Promise<void> {
    await shared.get("*PCAP.STATUS");
    for (const [name, { field }] of channels) extras[name] = { unit: await shared.get(`${field}.UNITS`) || undefined };
  }

  async function* blocksOf(reader: FrameReader, line: TriggerLine, byTime: boolean, held: Disposable) {
    using _connections = held;
    let [point, last] = [0, NaN];
    for await (const samples of readRun(reader, line.points)) {
      const time = columnOf(samples, TIME);
      for (const at of byTime ? time : []) {
        if (at - last > 1.5 * line.countTime) throw new DeviceError(`The box skipped pulse ${point} of its line.`);
        [point, last] = [point + 1, at];
      }
      yield { ...Object.fromEntries(channels.map(([name, channel]) => [name, columnOf(samples, channel)])), time };
    }
  }

  async function arm(line: TriggerLine, signal: AbortSignal): Promise<Awaited<ReturnType<TriggerDriver["arm"]>>> {
    await ending;
    signal.throwIfAborted();
    // The line has connections of its own: no reading delays its start, and closing them ends every wait.
    const held = new DisposableStack();
    const control = held.use(new Control(options));
    signal.addEventListener("abort", () => {
      held.dispose();
      // `finish` tries again, and reports a failure.
      ending = disarm(options, sequencer).catch(() => {});
    });
    try {
      await control.set({ [`${sequencer}.ENABLE`]: "ZERO" });
      await awaitIdle(control, signal);
      await wire(control, settings, [TIME, ...channels.map(([, channel]) => channel)]);
      const { axis } = line;
      const encoder = settings.by_position && axis && Object.hasOwn(encoders, axis.motor) && encoders[axis.motor];
      const words = tableOf(line, limits, encoder ? await spanOf(control, encoder, axis) : undefined);
      await control.set({
        [`${sequencer}.POSA`]: encoder || "ZERO",
        [`${sequencer}.PRESCALE.RAW`]: 1,
        [`${sequencer}.REPEATS`]: 1,
      });
      await control.writeTable(`${sequencer}.TABLE`, words);
      const data = await connectTo(options.host, options.data_port, options.timeout);
      if (held.disposed) data.close();
      const reader = await subscribe(held.use(data), options);
      await control.ask("*PCAP.ARM=");
      return {
        start: () => control.set({ [`${sequencer}.ENABLE`]: "ONE" }),
        blocks: blocksOf(reader, line, !encoder, held),
        byPosition: Boolean(encoder),
      };
    } catch (error) {
      held.dispose();
      throw error;
    }
  }

  await check();
  return {
    extras,
    encoders: Object.fromEntries(Object.keys(encoders).map((motor) => [motor, motor])),
    metadata: { description: shared.identity },
    deadTime: settings.dead_time,
    check,
    arm,
    finish: async () => void await Promise.all([ending, disarm(options, sequencer)]),
  };
}
