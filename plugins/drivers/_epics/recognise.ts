// Tells from a PV's record and neighbours which devices it makes, for `gimlet probe`.
import { DeviceError } from "gimlet/kit";
import { openFrames } from "./area/area-detector.ts";
import { Geometry } from "./area/geometry.ts";
import type { PvSet } from "./client.ts";
import { Motor } from "./motor.ts";
import { alarmIn, holdsCharacters, numberIn, type Pv, readNumber, readText, recordOf, rounded, textIn } from "./pv.ts";
import { unitOf } from "./unit.ts";

type Device = { type: string; [setting: string]: unknown };

export interface Recognised {
  devices: Record<string, Device>;
  notes: string[];
  /** A PV of each server that the devices need. */
  seen: Pv[];
}

const INPUT_RECORDS = /^(ai|bi|mbbi|mbbiDirect|longin|int64in|stringin|lsi|calc|sel|sub)$/;
const MOST_SCALER_CHANNELS = 64;
const LONGEST_TEXT = 4096;

/** A name that hardware.yml takes, from the last part of a PV's. */
function nameFrom(text: string): string {
  const last = text.replace(/(_RBV|\.VAL)$/, "").split(/[:{}]/).findLast(Boolean) ?? "";
  const name = last.toLowerCase().replace(/[^a-z0-9]+/g, "_").replace(/^_|_$/g, "");
  return (/^[a-z]/.test(name) ? name : `pv_${name}`).slice(0, 60);
}

function one(pv: Pv, device: Device, ...notes: (string | undefined)[]): Recognised {
  return { devices: { [nameFrom(pv.name)]: device }, notes: notes.filter((note) => note !== undefined), seen: [pv] };
}

async function motor(pvs: PvSet, pv: Pv): Promise<Recognised> {
  const record = recordOf(pv.name);
  const { position, unit = "", limits, velocity, fault } = await (await Motor.connect(pvs, { pv: record })).read();
  const travel = limits ? `limits of ${rounded(limits[0])} to ${rounded(limits[1])}` : "no limits";
  const note = `${record} is at ${
    `${rounded(position)} ${unit}`.trim()
  }, with ${travel} and a velocity of ${velocity}.`;
  return { ...one(pv, { type: "motor" }, note, fault), devices: { [nameFrom(record)]: { type: "motor", pv: record } } };
}

/** A counter for each channel that has a name. */
async function scaler(pvs: PvSet, pv: Pv): Promise<Recognised> {
  const record = recordOf(pv.name);
  const length = Math.min(await readNumber(await pvs.open(`${record}.NCH`)), MOST_SCALER_CHANNELS);
  const names = await Promise.all(
    Array.from({ length }, async (_, index) => await readText(await pvs.open(`${record}.NM${index + 1}`))),
  );
  const devices: Recognised["devices"] = {};
  for (const [index, title] of names.entries()) {
    if (!title && names.some(Boolean)) continue;
    const name = nameFrom(title || `s${index + 1}`);
    devices[Object.hasOwn(devices, name) ? `${name}_${index + 1}` : name] = {
      type: "counter",
      pv: `${record}.S${index + 1}`,
      count_time_pv: `${record}.TP`,
      trigger_pv: `${record}.CNT`,
    };
  }
  return { devices, notes: [], seen: [pv] };
}

async function array(pvs: PvSet, pv: Pv, type: string): Promise<Recognised> {
  const { shape, value } = await pv.read();
  if (!pv.dtype && shape?.length !== 1) return one(pv, { type: "camera", pv: pv.name });
  if (pv.kind === "text") throw new DeviceError(`${pv.name} is an array of strings, which no type of device holds.`);
  const record = recordOf(pv.name);
  const note =
    `${pv.name} has ${value.length} numbers now. If they are a frame, make it a camera with width and height.`;
  if (type !== "mca") return one(pv, { type: "mca", pv: pv.name }, note);
  const start = await pvs.optional(`${record}EraseStart`, pv);
  const keys = { pv: pv.name, count_time_pv: `${record}.PRTM`, trigger_pv: start?.name ?? `${record}.ERST` };
  const scaling = `If it is a multichannel scaler, make it { type: counter, pv: "${record}", mcs: "${record}" }.`;
  return one(pv, { type: "mca", ...keys }, scaling);
}

async function signal(pvs: PvSet, given: Pv, type: string): Promise<Recognised> {
  const base = given.name.replace(/_RBV$/, "");
  const other = await pvs.optional(base === given.name ? `${base}_RBV` : base, given);
  const pv = other && base === given.name ? other : given;
  const [sample, { choices = [] }, unit = ""] = await Promise.all([pv.read(), pv.describe(), unitOf(pvs, pv)]);
  const isText = pv.kind === "text" || pv.isArray;
  const value = isText ? JSON.stringify(textIn(sample)) : choices[numberIn(sample)] || rounded(numberIn(sample));
  const alarm = alarmIn(sample);
  const note = `${pv.name} is ${`${value} ${unit}`.trim()}${alarm ? `, with the alarm ${alarm}` : ""}.`;
  const readOnly = !other && (!pv.writable || INPUT_RECORDS.test(type));
  const keys = { pv: pv.name, ...other && { set_pv: base } };

  const open = choices.findIndex((choice) => /^open(ed)?$/i.test(choice));
  const closed = choices.findIndex((choice) => /^closed?$/i.test(choice));
  if (open >= 0 && closed >= 0) {
    const values = open === 1 && closed === 0 ? {} : { open_value: open, closed_value: closed };
    const lack = readOnly ? "It only gives the state. Add set_pv, or open_pv and close_pv." : undefined;
    return one(pv, { type: "shutter", ...keys, ...values }, note, lack);
  }
  const named = choices.some(Boolean) ? `Its choices are ${choices.filter(Boolean).join(", ")}.` : undefined;
  return one(pv, { type: "signal", ...keys, ...readOnly && { read_only: true } }, note, named);
}

export async function recognisePv(pvs: PvSet, pv: Pv): Promise<Recognised> {
  const field = await pvs.optional(`${recordOf(pv.name)}.RTYP`, pv);
  const type = field ? await readText(field) : "";
  const whole = /^[^.]*(\.VAL)?$/.test(pv.name);
  if (whole && type === "motor") return await motor(pvs, pv);
  if (whole && type === "scaler") return await scaler(pvs, pv);
  if (!pv.isArray) return await signal(pvs, pv, type);
  if (!holdsCharacters(pv)) return await array(pvs, pv, type);
  const sample = await pv.read();
  const readable = sample.value.length <= LONGEST_TEXT && /^[^\p{Cc}ÿ]*$/u.test(textIn(sample)) &&
    textIn(sample).length >= Math.min(sample.value.length - 1, 1);
  return await (readable ? signal(pvs, pv, type) : array(pvs, pv, type));
}

export async function recogniseAreaDetector(pvs: PvSet, prefix: string, cam: string, mark: Pv): Promise<Recognised> {
  const firstOf = async (names: string[]): Promise<string | undefined> => {
    const found = await Promise.all(names.map((name) => pvs.optional(`${prefix}${name}EnableCallbacks`, mark)));
    return names.find((_, index) => found[index]);
  };
  const { imagePlugin, hasFrames } = pvs.client.wire;
  const [image, hdf5, { dtype, shape }] = await Promise.all([
    firstOf([...hasFrames ? ["Pva1:", "PVA:"] : [], "image1:", "ARR:"]),
    firstOf(["HDF1:", "HDF5:"]),
    Geometry.open(pvs, prefix + cam, {}).then((geometry) => geometry.layout()),
  ]);
  const device = {
    type: "camera",
    prefix,
    ...cam !== "cam1:" && { cam },
    ...image && image !== imagePlugin && { image },
    ...hdf5 && { hdf5 },
  };
  const notes = [`${prefix} is an areaDetector, with frames of ${shape[1]} by ${shape[0]} ${dtype}.`];
  if (!image) notes.push("Its plugin for arrays has none of the usual names. Give it as image.");
  if (hdf5) notes.push("With hdf5 the IOC writes the frames, so it must see the data folder. Without, Gimlet does.");
  const seen = image ? [mark, await openFrames(pvs, prefix + image, mark)] : [mark];
  return { devices: { [nameFrom(prefix)]: device }, notes, seen };
}
