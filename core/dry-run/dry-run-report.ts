import { duration } from "../base/text.ts";
import type { ItemView } from "../actors/item.ts";
import { table } from "../base/text.ts";
import type { Step, Violation } from "./stand-in-log.ts";

/** What `gimlet run --dry-run --json` prints. */
export interface DryRunReport
  extends Pick<ItemView, "name" | "component" | "status" | "args" | "result" | "error" | "stdout"> {
  dry_run: true;
  /** It finished, and passed no limit. */
  ok: boolean;
  /** In seconds. */
  estimate: number;
  steps: Step[];
  violations: Violation[];
  totals: { steps: number; violations: number };
  /** Where the position, the controller's limits and the shape of each device that was used come from. */
  devices: Record<string, { source: "agent" | "stored" | "config"; time: string | null }>;
  withheld: { net: string[]; write: string[] };
  notes: string[];
}

const SHOWN_STEPS = 60;

const SOURCES = {
  agent: "From the running agent",
  stored: "As the agent last stored them",
  config: "From hardware.yml alone, without the real positions or the controllers' own limits",
};

const number = (value: number): string => String(Number(value.toPrecision(7)));
const amount = (value: number, unit: string | null): string => number(value) + (unit ? ` ${unit}` : "");

function actionOf(step: Step): string {
  switch (step.type) {
    case "move":
      return `move ${step.motor} from ${number(step.from)} to ${amount(step.to, step.unit)}`;
    case "shutter":
      return `${step.state === "OPEN" ? "open" : "close"} ${step.shutter}`;
    case "count":
      return `count with ${step.detectors.join(", ")}`;
    case "set":
      return `set ${step.signal} to ${typeof step.value === "number" ? amount(step.value, step.unit) : step.value}`;
    case "command":
      return `call ${step.command} of ${step.device}`;
    case "sleep":
      return "sleep";
    case "scan": {
      const sweeps = step.motors.map(({ motor, lowest, highest, unit }) =>
        `${motor} between ${number(lowest)} and ${amount(highest, unit)}`
      );
      const points = step.points === null ? "no end" : step.points === 1 ? "1 point" : `${step.points} points`;
      return `${step.title}: ${[points, ...sweeps].join(", ")}`;
    }
  }
}

function stepLines({ steps, totals }: DryRunReport): string[] {
  if (steps.length === 0) return ["It moves and counts nothing."];
  const rows = steps.slice(0, SHOWN_STEPS).map((step) => [duration(step.at), duration(step.seconds), actionOf(step)]);
  const more = totals.steps - rows.length;
  return [
    table([["At", "Takes", "Step"], ...rows], "  "),
    ...more ? [`  … and ${more} more, which --json lists.`] : [],
  ];
}

function violationLines({ violations, totals }: DryRunReport): string[] {
  if (totals.violations === 0) return ["No limit is violated."];
  return [
    totals.violations === 1 ? "1 limit violation:" : `${totals.violations} limit violations:`,
    ...violations.map(({ at, scan, message }) => `  At ${duration(at)}${scan ? `, in ${scan}` : ""}: ${message}`),
  ];
}

function basisLines({ devices, withheld, notes }: DryRunReport): string[] {
  const bySource = Map.groupBy(
    Object.entries(devices),
    ([, { source, time }]) => SOURCES[source] + (time ? `, at ${time.slice(0, 16).replace("T", " ")}` : ""),
  );
  const grants = Object.entries(withheld).filter(([, granted]) => granted.length);
  return [
    ...[...bySource].map(([source, entries]) => `${source}: ${entries.map(([name]) => name).join(", ")}.`),
    ...grants.map(([kind, granted]) => `A dry run withholds permissions.${kind}: ${granted.join(", ")}.`),
    ...notes,
  ];
}

export function describeDryRun(report: DryRunReport): string {
  const { component, name, status, error, estimate } = report;
  const ending = status === "finished"
    ? `Estimated time: ${duration(estimate)}.`
    : `${name} ${status === "failed" ? "would fail" : `was ${status}`}: ${error}\nTime so far: ${duration(estimate)}.`;
  const title = `Dry run of ${component}/${name}. Nothing was moved or saved.`;
  return [[title], stepLines(report), basisLines(report), [...violationLines(report), ending]]
    .filter((lines) => lines.length).map((lines) => lines.join("\n")).join("\n\n");
}
