// An absorption spectrum in the XAS Data Interchange format, 1.0: one scan's NXxas, or the merged result of `xafs`.
import { Failure } from "../../base/errors.ts";
import { VERSION } from "../../base/self.ts";
import { printable } from "../../base/text.ts";
import type { Group } from "../../model/reader/group.ts";
import { convertUnit } from "../../model/units.ts";
import { datasetAt, groupAt, isNumeric, numbersOf, textAt, unitOf } from "./scan-file.ts";

interface Spectrum {
  /** The first is the energy, in eV. */
  columns: Record<string, Float64Array>;
  /** By XDI's names. */
  fields: Record<string, unknown>;
  comment?: string;
}

async function numbersAt(group: Group, path: string, unit?: string): Promise<Float64Array> {
  const data = await datasetAt(group, path);
  if (data?.ndim === 1 && isNumeric(data)) {
    return numbersOf(await data.block()).map((value) => unit ? convertUnit(value, unitOf(data), unit) : value);
  }
  throw new Failure("invalid", printable(`XDI needs ${group.name}/${path} as one number for each point. Export CSV.`));
}

/** The entry itself, or one of its groups, that has this text in this field. */
async function groupWith(entry: Group, field: string, text: string): Promise<Group | undefined> {
  if (await textAt(entry, field) === text) return entry;
  for (const name of await entry.keys()) {
    const group = await groupAt(entry, name);
    if (group && await textAt(group, field) === text) return group;
  }
}

/** What the scan says of the beamline and the sample. */
async function describe(entry: Group, xas = entry): Promise<Spectrum["fields"]> {
  return {
    "Mono.d_spacing": await textAt(entry, "instrument/monochromator/d_spacing"),
    "Facility.name": await textAt(entry, "instrument/source/name"),
    "Beamline.name": await textAt(entry, "instrument/name"),
    "Sample.name": await textAt(xas, "sample/name"),
    "Scan.start_time": (await textAt(entry, "start_time"))?.slice(0, 19),
    "Scan.end_time": (await textAt(entry, "end_time"))?.slice(0, 19),
  };
}

/** XDI ends the names of its columns with these. */
const suffixOf = (mode: unknown): string => /^fluo/i.test(String(mode)) ? "fluor" : "trans";

async function ofScan(entry: Group, xas: Group): Promise<Spectrum> {
  const suffix = suffixOf(await textAt(xas, "data/mode"));
  const energy = await numbersAt(xas, "instrument/monochromator/energy", "eV");
  const i0 = await numbersAt(xas, "instrument/incoming_beam/data");
  const absorbed = await numbersAt(xas, "instrument/absorbed_beam/data");
  const mu = absorbed.map((value, index) => suffix === "fluor" ? value / i0[index]! : Math.log(i0[index]! / value));
  return {
    columns: { energy, i0, [`i${suffix}`]: absorbed, [`mu${suffix}`]: mu },
    fields: {
      "Element.symbol": await textAt(xas, "absorption_edge/element"),
      "Element.edge": await textAt(xas, "absorption_edge/name"),
      "Scan.edge_energy": await textAt(xas, "absorption_edge/energy"),
      ...await describe(entry, xas),
    },
  };
}

async function ofResult(process: Group): Promise<Spectrum> {
  const { mode, absorption_edge: edge, scans, ...normalisation } = JSON.parse(
    await textAt(process, "parameters/data") ?? "{}",
  );
  const suffix = suffixOf(mode);
  const columns: Spectrum["columns"] = {
    energy: await numbersAt(process, "results/energy", "eV"),
    [`mu${suffix}`]: await numbersAt(process, "results/mu"),
  };
  for (const [own, name] of [["norm", `norm${suffix}`], ["mu_error", "mu_error"]] as const) {
    if (await process.has(`results/${own}`)) columns[name] = await numbersAt(process, `results/${own}`);
  }
  // The result may have been copied without its scan.
  const scan = await groupAt(process, "scan");
  return {
    columns,
    fields: {
      "Element.symbol": edge?.element,
      "Element.edge": edge?.name,
      "Scan.edge_energy": edge?.energy,
      ...scan && await describe(scan, await groupWith(scan, "definition", "NXxas")),
      ...Object.fromEntries(Object.entries(normalisation).map(([name, value]) => [`Gimlet.${name}`, value])),
    },
    comment: Array.isArray(scans) ? `Merged from ${scans.join(", ")}` : undefined,
  };
}

async function spectrumOf(entry: Group): Promise<Spectrum> {
  const xas = await groupWith(entry, "definition", "NXxas");
  if (xas) return await ofScan(entry, xas);
  const process = await groupWith(entry, "program", "xafs");
  if (process) return await ofResult(process);
  const remedy = "XDI takes a scan that has ended and has NXxas, as those of xafs do, or their result. Export CSV.";
  throw new Failure("invalid", printable(`Scan ${entry.name.slice(1)} has no absorption spectrum. ${remedy}`));
}

const oneLine = (value: unknown): string => printable(String(value).replace(/\s+/g, " ").trim());

/** The rows rise in energy, whichever way the scan went. */
export async function xdiOf(entry: Group, warn: (message: string) => void): Promise<string> {
  const { columns, fields, comment } = await spectrumOf(entry);
  const names = Object.keys(columns);
  const all = Array.from(columns.energy!, (_, index) => Object.values(columns).map((values) => values[index]!));
  const rows = all.filter((row) => row.every(Number.isFinite)).sort((a, b) => a[0]! - b[0]!);
  if (rows.length === 0) throw new Failure("invalid", "No point of it has a finite absorption. Export CSV.");
  if (rows.length < all.length) {
    warn(`Left out, since XDI holds only finite numbers: ${all.length - rows.length} points.`);
  }
  if (!fields["Element.symbol"]) {
    warn("The scan names no element, which XDI asks for. Add Element.symbol and Element.edge.");
  }
  const header = [
    `XDI/1.0 Gimlet/${VERSION}`,
    ...names.map((name, index) => `Column.${index + 1}: ${name}${index ? "" : " eV"}`),
    ...Object.entries(fields).flatMap(([name, value]) =>
      oneLine(value ?? "") ? `${oneLine(name)}: ${oneLine(value)}` : []
    ),
    "///",
    ...[await textAt(entry, "title"), comment].filter(Boolean).map((text) => oneLine(text).replace(/^[-/ ]+/, "")),
    "---",
    names.join(" "),
  ];
  return `${[...header.map((line) => `# ${line}`), ...rows.map((row) => row.join(" "))].join("\n")}\n`;
}
