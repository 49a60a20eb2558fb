// Showing and moving devices. A move goes straight to the gate, so it works beside the queue and while that waits.
import { endsWithin } from "../../base/async.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import { printable, quote } from "../../base/text.ts";
import { readNumber } from "../../base/typing.ts";
import type { DeviceView } from "../../hardware/device-view.ts";
import { formatNumber } from "../files/plot-axes.ts";
import { REFRESH_SECONDS } from "../follow.ts";
import { devicesOf, namesOf, printableTable, type Shell, type Verb } from "./verb.ts";

const pathOf = (name: string): string => `/hardware/${encodeURIComponent(name)}`;
const look = ({ agent }: Shell, name: string): Promise<DeviceView> => agent.call("GET", pathOf(name));

function textOf(value: unknown): string {
  return typeof value === "number" ? formatNumber(value, 7) : String(value ?? "?");
}

function valueOf({ type, online, properties: { position, value, state } }: DeviceView): string {
  return online ? textOf(type === "motor" ? position : type === "signal" ? value : state) : "offline";
}

function withUnit(device: DeviceView): string {
  return `${valueOf(device)} ${device.online && device.properties.unit || ""}`.trimEnd();
}

function remarkOn({ type, error, locked, properties: { state } }: DeviceView): string {
  const unusual = type !== "shutter" && String(state) !== "READY" && String(state).toLowerCase();
  return error ?? [unusual, locked && `in use by ${locked}`].filter(Boolean).join(", ");
}

function limitsOf({ properties: { limits } }: DeviceView): string {
  return (limits as (number | null)[] | undefined)?.map((end) => end === null ? "none" : textOf(end)).join(" to ") ??
    "";
}

async function whereAll(shell: Shell): Promise<string> {
  const devices = await devicesOf(shell, "motor", "signal", "shutter");
  const ordered = ["motor", "signal", "shutter"].flatMap((type) => devices.filter((device) => device.type === type));
  return printableTable(ordered.map((device) => [device.id, withUnit(device), remarkOn(device)]));
}

async function where(shell: Shell, names: string[]): Promise<string> {
  const rows = (await Promise.all(names.map((name) => look(shell, name)))).map((device) => {
    const { dial, offset, velocity } = device.properties;
    const more = [dial, offset, velocity].map((value) => typeof value === "number" ? textOf(value) : "");
    return [device.id, withUnit(device), limitsOf(device), ...more, remarkOn(device)];
  });
  return printableTable([["", "Position", "Limits", "Dial", "Offset", "Velocity", ""], ...rows]);
}

/** Moves devices together, shows them on their way, and gives from where to where they went. */
export async function move(shell: Shell, targets: Record<string, string | number>, relative = false): Promise<string> {
  const { agent, terminal, interrupted } = shell;
  const names = Object.keys(targets);
  const lookAtAll = (): Promise<DeviceView[]> => Promise.all(names.map((name) => look(shell, name)));
  const before = await lookAtAll();
  const way = (now: DeviceView[]): string =>
    printable(now.map((one, index) => `${one.id}: ${valueOf(before[index]!)} → ${withUnit(one)}`).join("\n"), "\n");
  const stop = (): Promise<unknown> =>
    Promise.all(names.map((name) =>
      agent.call("POST", pathOf(name), { function: "stop" })
        .catch((error) => terminal.complain(printable(messageOf(error))))
    ));

  await using _baton = await agent.holdBaton();
  interrupted.throwIfAborted();
  const moving = agent.call<{ rows: DeviceView[] }>("PUT", "/hardware?wait=true", { targets, relative });
  const settled = Promise.allSettled([moving]);
  interrupted.addEventListener("abort", stop);
  try {
    while (!await endsWithin(REFRESH_SECONDS * 1000, settled)) {
      // The first stop may have overtaken the move.
      if (interrupted.aborted) await stop();
      if (terminal.interactive) terminal.live(way(await lookAtAll()));
    }
    return way((await moving).rows);
  } catch (error) {
    const now = await lookAtAll().catch(() => before);
    terminal.live("");
    if (way(now) !== way(before)) terminal.print(way(now));
    throw error;
  } finally {
    interrupted.removeEventListener("abort", stop);
    terminal.live("");
  }
}

function targetsOf(words: string[]): Record<string, string> {
  if (words.length % 2) throw new Failure("invalid", "Give a value after each device, as in: samx 1 samy 2.");
  const names = words.filter((_, index) => index % 2 === 0);
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice) throw new Failure("invalid", `${quote(twice)} is named twice. Give it one target.`);
  return Object.fromEntries(names.map((name, index) => [name, words[2 * index + 1]!]));
}

async function change({ agent }: Shell, method: string, name: string, body: object): Promise<DeviceView> {
  await using _baton = await agent.holdBaton();
  return await agent.call(method, `${pathOf(name)}?wait=true`, body);
}

async function setPosition(shell: Shell, [name, value]: string[]): Promise<string> {
  const before = await look(shell, name!);
  if (before.type === "signal") {
    throw new Failure("invalid", `${name} is a signal. Change it with: mv ${name} ${value}`);
  }
  const now = await change(shell, "POST", name!, { function: "set_position", value });
  return printable(
    `${name} now reads ${withUnit(now)} where it read ${valueOf(before)}. Its limits are ${limitsOf(now)}.`,
  );
}

async function setLimits(shell: Shell, [name, ...ends]: string[]): Promise<string> {
  const unit = (await look(shell, name!)).properties.unit as string | null;
  const value = ends.map((end) => end === "none" ? null : readNumber(end, unit));
  const now = await change(shell, "PUT", name!, { property: "limits", value });
  return printable(`The limits of ${name} are ${limitsOf(now)}.`);
}

const shutterState = (shutter: DeviceView): string => printable(`${shutter.id} is ${valueOf(shutter)}.`);

const first = (...types: string[]): Verb["complete"] => (shell, words) => words.length ? [] : namesOf(...types)(shell);

export const DEVICE_VERBS: Record<string, Verb> = {
  wa: { usage: "", summary: "Show all motors, signals and shutters", words: [0, 0], whileAsked: true, run: whereAll },
  wm: {
    usage: "DEVICE…",
    summary: "Show devices with their limits",
    words: [1, Infinity],
    whileAsked: true,
    complete: namesOf("motor", "signal"),
    run: where,
  },
  mv: {
    usage: "DEVICE VALUE…",
    summary: "Move motors and set signals, together",
    words: [2, Infinity],
    whileAsked: true,
    async complete(shell, words) {
      if (words.length % 2 === 0) return await namesOf("motor", "signal")(shell);
      return ((await look(shell, words.at(-1)!)).properties.choices as unknown[] | null)?.map(String) ?? [];
    },
    run: (shell, words) => move(shell, targetsOf(words)),
  },
  mvr: {
    usage: "MOTOR DISTANCE…",
    summary: "Move motors by a distance",
    words: [2, Infinity],
    whileAsked: true,
    complete: (shell, words) => words.length % 2 ? [] : namesOf("motor")(shell),
    run: (shell, words) => move(shell, targetsOf(words), true),
  },
  br: {
    usage: "H K L",
    summary: "Move to a place in reciprocal space",
    words: [3, 3],
    whileAsked: true,
    run: (shell, [h, k, l]) => move(shell, { h: h!, k: k!, l: l! }),
  },
  set: {
    usage: "MOTOR POSITION",
    summary: "Give the present place another number. Nothing moves",
    words: [2, 2],
    complete: first("motor"),
    run: setPosition,
  },
  set_lm: {
    usage: "DEVICE LOW HIGH",
    summary: "Narrow the limits. An end that is `none` is that of hardware.yml",
    words: [3, 3],
    complete: first("motor", "signal"),
    run: setLimits,
  },
  shopen: {
    usage: "SHUTTER",
    summary: "Open a shutter",
    words: [1, 1],
    complete: first("shutter"),
    run: async (shell, [name]) => shutterState(await change(shell, "POST", name!, { function: "open" })),
  },
  shclose: {
    usage: "SHUTTER",
    summary: "Close a shutter. It needs no baton",
    words: [1, 1],
    whileAsked: true,
    complete: first("shutter"),
    run: async ({ agent }, [name]) => shutterState(await agent.call("POST", pathOf(name!), { function: "close" })),
  },
};
