// What is done with the last scan: its features, moving to them, comments, and the metadata of those that follow.
import { Failure } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { printable, quote, suggest } from "../../base/text.ts";
import { analyseCurve } from "../../model/curve.ts";
import { digitsFor, extentOf, formatNumber } from "../files/plot-axes.ts";
import { pairsOf } from "../run-command.ts";
import { move } from "./device-verbs.ts";
import { plotSize } from "./item-view.ts";
import { type Column, type Scan, ScanPoints } from "./scan-points.ts";
import { devicesOf, namesOf, printableTable, type Shell, type Verb } from "./verb.ts";

const FEATURES = {
  cen: ["centre", "centre"],
  peak: ["peak", "peak"],
  com: ["centreOfMass", "centre of mass"],
} as const;

/** The newest of the user's scans that is `wanted`. */
async function newest({ agent }: Shell, wanted: (scan: Scan) => boolean): Promise<Scan | undefined> {
  for (const size of [10, 1000]) {
    const found = (await agent.call<{ rows: Scan[] }>("GET", `/scans?per_page=${size}`)).rows.find(wanted);
    if (found) return found;
  }
}

/** That which this shell has shown last, so that nobody goes to the peak of a scan that they have not seen. */
async function lastScan(shell: Shell): Promise<ScanPoints> {
  const scanid = shell.memory.scanid ?? (await newest(shell, ({ type }) => type !== "ct"))?.scanid;
  if (scanid === undefined) throw new Failure("missing", "There is no scan yet. Make one, as with ascan.");
  return await ScanPoints.of(shell.agent, scanid);
}

function counterOf({ memory }: Shell, points: ScanPoints, name: string | undefined): Column {
  const counter = name === undefined ? points.counter(memory.counter) : points.column(name);
  if (counter) return counter;
  throw new Failure("missing", `Scan ${points.scan.scan_number} has no counter. Scan again with one.`);
}

/** Where a feature lies, as a number of points from the first, with its fraction. */
function pointOf(points: ScanPoints, counter: Column, feature: keyof typeof FEATURES): number | undefined {
  if (points.mesh) {
    if (feature !== "peak") throw new Failure("invalid", `A mesh has no ${FEATURES[feature][1]} here. Use its peak.`);
    const extent = extentOf(counter.values);
    return extent && extent.low < extent.high ? counter.values.indexOf(extent.high) : undefined;
  }
  const x = points.across?.values ?? [];
  const at = analyseCurve(x, counter.values)[FEATURES[feature][0]];
  if (at === null) return undefined;
  if (x.includes(at)) return x.indexOf(at);
  const before = x.findIndex((here, index) => (at - here) * (at - x[index + 1]!) < 0);
  return before < 0 ? undefined : before + (at - x[before]!) / (x[before + 1]! - x[before]!);
}

function valueAt({ values }: Column, point: number): number {
  const [before, after] = [values[Math.floor(point)]!, values[Math.ceil(point)]!];
  return before + (after - before) * (point % 1);
}

async function locate(shell: Shell, feature: keyof typeof FEATURES, name: string | undefined) {
  const points = await lastScan(shell);
  const counter = counterOf(shell, points, name);
  const point = pointOf(points, counter, feature);
  const subject = `${FEATURES[feature][1]} of ${counter.name} in scan ${points.scan.scan_number}`;
  if (point === undefined) {
    throw new Failure("failed", `There is no ${subject}. Scan further, or name another counter.`);
  }
  const places = (points.motors.length ? points.motors : [points.across!]).map((axis) =>
    `${axis.name} = ${formatNumber(valueAt(axis, point), digitsFor(extentOf(axis.values) ?? { low: 0, high: 1 }))}`
  );
  return { points, point, text: printable(`The ${subject} is at ${places.join(", ")}`) };
}

/** A scan's positions mean other places once a motor has been given other numbers. */
async function refuseIfRenumbered({ agent }: Shell, motor: string, scan: Scan): Promise<void> {
  const path = `/hardware/${encodeURIComponent(motor)}/changes?per_page=100`;
  const { rows } = await agent.call<{ rows: { kind: string; time: number; outcome: string }[] }>("GET", path);
  const renumbers = ({ kind, outcome }: typeof rows[number]): boolean =>
    (kind === "zero" || kind === "home") && outcome !== "refused";
  if (!rows.some((row) => row.time > scan.start_timestamp && renumbers(row))) return;
  throw new Failure("conflict", `${motor} has been set or homed since scan ${scan.scan_number}. Scan again.`);
}

async function goTo(shell: Shell, feature: keyof typeof FEATURES, name: string | undefined): Promise<string> {
  const { points, point, text } = await locate(shell, feature, name);
  const scanned = (await devicesOf(shell, "motor", "signal"))
    .filter(({ id }) => points.motors.some(({ name }) => name === id));
  // The real motors behind a calculated one follow it.
  const moved = scanned.filter(({ id }) => !scanned.some(({ inputs }) => inputs.includes(id)));
  if (moved.length === 0) throw new Failure("invalid", `Scan ${points.scan.scan_number} has moved no motor.`);
  const concerned = new Set(scanned.flatMap(({ id, inputs }) => [id, ...inputs]));
  await Promise.all([...concerned].map((id) => refuseIfRenumbered(shell, id, points.scan)));
  shell.terminal.print(text);
  return await move(shell, Object.fromEntries(moved.map(({ id }) => [id, valueAt(points.column(id), point)])));
}

async function comment(shell: Shell, [typed]: string[]): Promise<string> {
  const [, number, text] = /^(?:scan=(\d+)(?:\s+|$))?(.*)$/s.exec(typed!)!;
  const scan = await newest(shell, (scan) => scan.filename !== null && (!number || scan.scan_number === +number));
  if (!scan) {
    throw new Failure("missing", `You have no saved scan ${number ?? "yet"}. \`scans\` lists those there are.`);
  }
  const path = `/scans/${scan.scanid}/comments`;
  const { in_file } = await shell.agent.call<{ in_file: boolean }>("POST", path, { text });
  return printable(
    `The comment ${in_file ? "is in" : "is kept, and will go into"} scan ${scan.entry} of ${scan.filename}`,
  );
}

/** A number only where that loses nothing of the text, so that 007 and 1e5 stay the names that they may be. */
function metadataValue(text: string): unknown {
  if (text === "") return null;
  return /^-?(0|[1-9]\d{0,14})(\.\d+(e[-+]?\d{1,2})?|e[-+]\d{1,2})?$/.test(text) ? Number(text) : text;
}

async function metadata({ agent }: Shell, words: string[]): Promise<string> {
  const change = Object.fromEntries(pairsOf(words).map(([path, text]) => [path, metadataValue(text)]));
  await using _baton = words.length ? await agent.holdBaton() : undefined;
  const { values } =
    await (words.length
      ? agent.call<{ values: object }>("PATCH", "/scans/metadata", { values: change })
      : agent.call<{ values: object }>("GET", "/scans/metadata"));
  return printableTable(Object.entries(values).map(([path, value]) => [path, toJson(value)])) || "No metadata is set.";
}

const onCounter: Pick<Verb, "usage" | "words" | "complete"> = {
  usage: "[COUNTER]",
  words: [0, 1],
  complete: namesOf("counter"),
};

export const SCAN_VERBS: Record<string, Verb> = {
  ...Object.fromEntries((Object.keys(FEATURES) as (keyof typeof FEATURES)[]).flatMap((feature): [string, Verb][] => [
    [feature, {
      ...onCounter,
      summary: `Print the last scan's ${FEATURES[feature][1]}`,
      run: async (shell, [name]) => (await locate(shell, feature, name)).text,
    }],
    [`goto_${feature}`, { ...onCounter, summary: "Move there", run: (shell, [name]) => goTo(shell, feature, name) }],
  ])),
  plot: {
    ...onCounter,
    summary: "Plot the last scan again",
    async run(shell, [name]) {
      const points = await lastScan(shell);
      return `${points.heading}\n${points.plot(counterOf(shell, points, name), plotSize(shell.terminal))}`.trimEnd();
    },
  },
  plotselect: {
    ...onCounter,
    summary: "Choose the counter for this shell's plots and features",
    async run(shell, [name]) {
      const known = await namesOf("counter")(shell);
      if (name !== undefined && !known.includes(name)) {
        throw new Failure("missing", `There is no counter ${quote(name)}. ${suggest(name, known)}`);
      }
      shell.memory.counter = name;
    },
  },
  scans: {
    usage: "",
    summary: "List the last scans",
    words: [0, 0],
    async run({ agent }) {
      const { rows } = await agent.call<{ rows: Scan[] }>("GET", "/scans?per_page=20");
      const cells = rows.toReversed().map((
        { scan_number, filename, sample, title, status },
      ) => [filename ? String(scan_number) : "unsaved", sample ?? "", title, status.toLowerCase()]);
      return printableTable(cells) || "There is no scan yet.";
    },
  },
  comment: {
    usage: "[scan=N] TEXT",
    summary: "Add a comment to the last saved scan, or to another",
    words: [1, 1],
    run: comment,
  },
  meta: {
    usage: "[PATH=VALUE…]",
    summary: "Show or set metadata for the scans that follow. `PATH=` removes one",
    words: [0, Infinity],
    complete: () => ["sample/", "instrument/"],
    run: metadata,
  },
};
