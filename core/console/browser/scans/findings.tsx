// What is said below a curve: its peak, a fit or a picked place.
import type { ComponentChildren, VNode } from "preact";
import type { CurveFacts, Peak } from "../../../model/curve.ts";
import type { Fit, Shape } from "../../../model/curve-points.ts";
import { figure, withUnit } from "../format.ts";
import { Facts } from "../parts.tsx";

export interface Findings {
  facts: [title: string, text: string][];
  places: [name: string, at: number][];
}

/** A fit that accounts for less of the curve than this is no guide for a move. */
const LEAST_R_SQUARED = 0.8;

type Unit = string | null | undefined;

const length = (value: number, unit: Unit): string =>
  withUnit(Number.isInteger(value) ? String(value) : figure(value), unit);

export function ofPeak(peak: Peak | undefined, of: string, unit: Unit, more?: CurveFacts): Findings {
  const { edge = null, centreOfMass = null } = more ?? {};
  if (!peak && edge !== null) return { facts: [[`Edge of ${of}`, length(edge, unit)]], places: [["edge", edge]] };
  if (!peak) return { facts: [[of, "No peak"]], places: [] };
  const { kind, at, value, half } = peak;
  const findings: Findings = {
    facts: [[`${kind === "peak" ? "Peak" : "Dip"} of ${of}`, `${figure(value, 5)} at ${length(at, unit)}`]],
    places: [[kind, at]],
  };
  if (!half && edge !== null) {
    findings.facts.push(["Edge", length(edge, unit)]);
    findings.places.push(["edge", edge]);
  }
  if (!half) return findings;
  const [left, right] = half.span;
  findings.facts.push(["FWHM", withUnit(figure(right - left, 4), unit)], ["Centre", length((left + right) / 2, unit)]);
  if (centreOfMass !== null) findings.facts.push(["Centre of mass", length(centreOfMass, unit)]);
  findings.places.push(["centre", (left + right) / 2]);
  return findings;
}

export function ofFit(fit: Fit | undefined, shape: Shape, of: string, unit: Unit): Findings {
  if (!fit) return { facts: [[of, `No ${shape} fits`]], places: [] };
  return {
    facts: [
      [`Centre of the ${shape}`, withUnit(`${figure(fit.centre)} ± ${figure(fit.errors.centre, 2)}`, unit)],
      ["FWHM", withUnit(`${figure(fit.fwhm, 4)} ± ${figure(fit.errors.fwhm, 2)}`, unit)],
      ["Height", `${figure(fit.height, 5)} ± ${figure(fit.errors.height, 2)}`],
      ["R²", `${fit.rSquared.toFixed(4)}${fit.rSquared < LEAST_R_SQUARED ? ", too poor to move to" : ""}`],
    ],
    places: fit.rSquared < LEAST_R_SQUARED ? [] : [["the fit", fit.centre]],
  };
}

export function ofPick(at: number, unit: Unit): Findings {
  return { facts: [["Picked", length(at, unit)]], places: [[figure(at), at]] };
}

export function CurveFindings({ findings, children }: { findings: Findings; children?: ComponentChildren }): VNode {
  return (
    <div class="foot row wrap findings">
      <Facts facts={findings.facts} />
      <span class="end" />
      {children}
    </div>
  );
}
