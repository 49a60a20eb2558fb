// The XML that the ESRF's ICAT ingests, as pyicat-plus writes it.
import { hostname } from "node:os";
import { VERSION } from "../../base/self.ts";

export interface Registration {
  beamline: string;
  proposal: string;
  dataset: string;
  rootPath: string;
  /** ISO 8601. */
  start: string;
  end: string;
  /** ICAT's fields by name. `Sample_name` is required. */
  metadata: Record<string, string> & { Sample_name: string };
}

const NOT_IN_XML = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

function field(name: string, text: string): string {
  // ActiveMQ keeps texts in Java's own UTF-8, and its consumers fail on a character of four bytes.
  const escaped = /[<>&\n\r\u{10000}-\u{10ffff}]/gu;
  return element(name, text.replace(NOT_IN_XML, "\ufffd").replace(escaped, (c) => `&#${c.codePointAt(0)};`));
}

function element(name: string, ...children: string[]): string {
  return `<tns:${name}>${children.join("")}</tns:${name}>`;
}

function document(name: string, attributes: string, children: string[]): string {
  const start = `<tns:${name} xmlns:tns="http://www.esrf.fr/icat"${attributes}>`;
  return `<?xml version="1.0" encoding="UTF-8"?>${start}${children.join("")}</tns:${name}>`;
}

/** Tells ICAT that a proposal is at work on a beamline. */
export function investigationMessage(
  { proposal, beamline, start }: Pick<Registration, "proposal" | "beamline" | "start">,
): string {
  return document("investigation", "", [
    field("experiment", proposal.toLowerCase()),
    field("instrument", beamline.toLowerCase()),
    field("startDate", start),
  ]);
}

export function datasetMessage(registration: Registration): string {
  const { dataset, rootPath, start, end, metadata } = registration;
  const [proposal, beamline] = [registration.proposal.toLowerCase(), registration.beamline.toLowerCase()];
  const parameters = {
    ...{ machine: hostname(), software: `gimlet_v${VERSION}` },
    ...metadata,
    ...{ beamlineID: beamline, proposal, datasetName: dataset, location: rootPath },
    ...{ startDate: start, endDate: end, complete: "true" },
  };
  return document("dataset", ' complete="true"', [
    field("investigation", proposal),
    field("instrument", beamline),
    field("name", dataset),
    field("location", rootPath),
    field("startDate", start),
    field("endDate", end),
    element("sample", field("name", metadata.Sample_name)),
    ...Object.entries(parameters).map(([name, value]) =>
      element("parameter", field("name", name), field("value", value))
    ),
  ]);
}
