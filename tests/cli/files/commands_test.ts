import assert from "node:assert/strict";
import { exportScan } from "../../../core/cli/files/export.ts";
import { show } from "../../../core/cli/files/show.ts";
import { openFile } from "../../../core/reader.ts";
import { tempFolder, until } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { BLISS_FILE } from "../../support/recording.ts";
import { liveFile, made } from "../../data/reading/support.ts";

async function shown(file, entry) {
  const texts = [];
  await show(file, entry, { follow: false, print: (text) => texts.push(text) });
  return texts.join("\n");
}

async function exported(file, entry, output, warn = assert.fail) {
  await exportScan(file, entry, { output, warn });
  return await pythonJson("cli/files/read_exported.py", output);
}

Deno.test("show lists BLISS's scans, and plots each kind", async () => {
  const list = (await shown(BLISS_FILE)).split("\n");
  assert.equal(list.length, 14);
  assert.match(list[12], /^12\.1 +ascan sx .* 2026-12-20 01:03:29 +8 +USER_ABORT$/);
  const expected = {
    "3": /Peak at sx \(mm\) = 0.75, height 97.94, FWHM 0.422/,
    "4.1": /Edge at sx \(mm\)/,
    "5": /Peak at sx = \S+, sy = 0, height 96.05/,
    "6": /5 × 1024 +uint32[^]*last spectrum/,
    "7": /last frame[^]*column = 13, row = 17, height 16/,
    "8": /Comment +second comment/,
    "9": /no channels/,
    "13": /FAILURE[^]*One point/,
  };
  for (const [entry, pattern] of Object.entries(expected)) assert.match(await shown(BLISS_FILE, entry), pattern);
});

Deno.test("both commands name what is wrong", async () => {
  using folder = tempFolder();
  Deno.writeTextFileSync(`${folder.path}/notes.csv`, "keep me");
  for (const command of [shown, (file, entry) => exportScan(file, entry, {})]) {
    await assert.rejects(command(`${folder.path}/none.h5`, "1"), { kind: "missing", message: /Check the path/ });
    await assert.rejects(command(folder.path, "1"), { kind: "missing" });
    await assert.rejects(command(`${folder.path}/notes.csv`, "1"), { kind: "invalid", message: /not an HDF5 file/ });
    await assert.rejects(command(BLISS_FILE, "14"), {
      kind: "missing",
      message: /no scan "14". Choose from: 1.1, 2.1/,
    });
  }
  const to = (name, entry = "3") => exportScan(BLISS_FILE, entry, { output: `${folder.path}/${name}` });
  await assert.rejects(to("notes.csv"), /exists already/);
  await assert.rejects(to("scan.xlsx"), /Give --format/);
  await assert.rejects(to("no/scan.csv"), /folder/);
  await assert.rejects(to("sequence.csv", "9"), /no channel/);
  assert.deepEqual([...Deno.readDirSync(folder.path)].map(({ name }) => name), ["notes.csv"]);
  assert.equal(Deno.readTextFileSync(`${folder.path}/notes.csv`), "keep me");
});

Deno.test("an exported scan has the file's values, as silx and Python's csv read it", async () => {
  using folder = tempFolder();
  const scan = await (await openFile(BLISS_FILE)).group("6.1");
  const values = async (path) => await (await scan.dataset(path)).read();
  const spectra = (await values("measurement/mca1_det0")).map((row) => [...row]);

  const spec = await exported(BLISS_FILE, "6", `${folder.path}/scan.spec`);
  assert.deepEqual([spec.scans, spec.title, spec.spectra], [["6.1"], "6  ascan sx 0.00000 1.00000 4 0.01", spectra]);
  assert.deepEqual(Object.keys(spec.motors), ["sx", "sy", "sz"]);
  assert.equal(spec.motors.sy, await values("instrument/positioners_start/sy"));
  const [names, ...rows] = await exported(BLISS_FILE, "6.1", `${folder.path}/scan.csv`);
  const first = names.indexOf("mca1_det0[0]");
  assert.deepEqual(rows.map((row) => row.slice(first, first + 1024).map(Number)), spectra);
  assert.deepEqual([names[0], names.length, Object.keys(spec.columns).length], ["sx", 14 + 1024, 14]);
  for (const [name, column] of Object.entries(spec.columns)) {
    const expected = Array.from(await values(`measurement/${name}`), Number);
    assert.deepEqual(rows.map((row) => Number(row[names.indexOf(name)])), expected, name);
    assert.ok(column.every((value, i) => Math.abs(value - expected[i]) <= Math.abs(value) * 1e-14), name);
  }
  const warnings = [];
  await exportScan(BLISS_FILE, "7", { output: `${folder.path}/frames.csv`, warn: (text) => warnings.push(text) });
  assert.deepEqual(warnings, ["Left out, since CSV cannot hold them: image."]);
});

Deno.test("text from a file stays text", async () => {
  using folder = await made("awkward");
  const path = `${folder.path}/awkward.h5`;
  const text = await shown(path) + await shown(path, "1") + await shown(`${folder.path}/master.h5`, "1");
  assert.doesNotMatch(text, /[^\n\P{Cc}]|^#S/mu);
  assert.match(text, /2\.1 +\(its file is missing\)[^]*awkward_1\.1 +red/);
  await assert.rejects(shown(path, "2"), /leads to no scan/);

  assert.deepEqual(await exported(path, "1", `${folder.path}/a.csv`), [
    [`'=cmd|"x",y`, "a\n\\u001b]0;b", "spectrum[0]", "spectrum[1]", "spectrum[2]", "words"],
    ["0.1", "9007199254740993", "1", "nan", "3", "'@SUM(1)"],
    ["nan", "-1", "4", "5", "6", 'say "hi", é'],
    ["-inf", "", "", "", "", "x;'=1"],
  ]);
  const spec = await exported(path, "1", `${folder.path}/a.dat`, (text) => assert.match(text, /words/));
  assert.deepEqual([spec.scans, Object.keys(spec.motors).length, spec.motors["m 9"]], [["1.1"], 10, 4.5]);
  // silx has no NaN, and reads 0 in its place.
  assert.deepEqual(spec.spectra, [[1, 0, 3], [4, 5, 6], [0, 0, 0]]);
  assert.deepEqual(Object.values(spec.columns)[0], [0.1, 0, "-inf"]);

  const warnings = [];
  await exportScan(path, "3", { output: `${folder.path}/long.csv`, warn: (text) => warnings.push(text) });
  assert.match(warnings.join(), /not ended/);
  const [, ...lines] = Deno.readTextFileSync(`${folder.path}/long.csv`).trimEnd().split("\r\n");
  assert.ok(lines.length === 300_000 && lines.every((line, index) => line === String(index)));
});

Deno.test("another program's scan without an end_time is not said to be running", async () => {
  using folder = await made("awkward");
  const path = `${folder.path}/awkward.h5`;
  assert.match(await shown(path), /^3\.1 .* not ended\n4\.1 +3$/m);
  assert.doesNotMatch(await shown(path, "4"), /End|ended/);
  assert.deepEqual(await exported(path, "4", `${folder.path}/other.csv`), [["x"], ["0"], ["1"], ["2"]]);
});

Deno.test("show --follow waits for the file, and prints each point once", async () => {
  await using live = liveFile();
  const stop = new AbortController();
  const texts = { one: "", all: "" };
  const follow = (entry, key) =>
    show(live.path, entry, { follow: true, signal: stop.signal, print: (text) => texts[key] += `${text}\n` });
  const [one, all] = [follow("2", "one"), follow(undefined, "all")];
  await live.write("put", "1.1/title", "left by a crash");
  await live.write("append", "2.1/measurement/diode1", 11, 77);
  await until(() => / 77\n/.test(texts.one) && / 77\n/.test(texts.all));
  await live.write("append", "2.1/measurement/diode1", 33);
  await live.write("put", "2.1/end_time", "now");
  await one;
  await live.write("append", "3.1/measurement/diode1", ...Array(60).fill(5));
  await until(() => /10 more points/.test(texts.all));
  stop.abort(new Error("Enough."));
  await assert.rejects(all, /Enough/);
  for (const text of Object.values(texts)) {
    assert.match(text, /Waiting[^]*Peak at point = 1, height 77/);
    assert.deepEqual([...text.matchAll(/^ +(\d) +(\d\d)$/gm)].map((row) => row.slice(1).join()), [
      "0,11",
      "1,77",
      "2,33",
    ]);
  }
});
