// The policies as plain modules, over a disk that is a set of names.
import assert from "node:assert/strict";
import * as v from "valibot";
import { basename, dirname, isWithin, resolve } from "../../../core/base/path.ts";
import { datasetMessage } from "../../../core/data/catalogue/icat-messages.ts";
import { checkedName } from "../../../policies/_names.ts";
import basic from "../../../policies/basic.ts";
import esrf from "../../../policies/esrf.ts";
import { seeded } from "../../support/basics.ts";

const SITE = { beamline: "id00", session: "demo", dataRoot: "/data", userName: "opid00" };
const NOW = { year: 2020, month: 2, day: 29, hour: 7, minute: 5, second: 9 };

const PIECES = [
  ...["a", "A", "b", "_", "a_b", "0001", "1", "_0002", "999999999", "sample", "hg1", "test", "id00", "20200201", "raw"],
  ...["é", "e\u0301", "水", "İ", "ß", "😀", " ", "\u00a0", "-", ".", "..", "/", "\\", "../", "\0", "\n", "\u202e"],
  ...["\ud800", "／", "con", "NUL", ".h5", "%", "$&", "~", "C:", "{", "}", "x".repeat(60)],
];
const KEYS = ["{sample}", "{date}", "{session}", "{scan_name}", "{scan_number}", "{n:04d}", "{img_acq_device}", "{no}"];

const typed = (random, pieces = PIECES) => random.list(3, () => random.pick(pieces)).join("");

/** A name as a disk that ignores case and the form of accents sees it. */
const folded = (path) => path.normalize("NFC").toLowerCase();

/** Gives undefined for a refusal. Any other error is a bug. */
async function unlessRefused(work) {
  try {
    return await work();
  } catch (error) {
    assert.equal(error.kind, "invalid", error.stack);
  }
}

function checkPath(path) {
  assert.ok(isWithin("/data", resolve(path)), path);
  assert.ok(path.isWellFormed() && !/[\p{Cc}\\]/u.test(path), JSON.stringify(path));
  for (const part of path.split("/")) {
    assert.ok(part !== ".." && new TextEncoder().encode(part).length <= 255, path);
  }
}

Deno.test("names work as people type them", () => {
  const names = { "my sample": "my sample", "HG-123": "HG-123", "lyso ": "lyso", "e\u0301te\u0301": "été" };
  for (const name of ["水晶", "Кристалл", "بلورة", "α-Fe₂O₃ (5 K)", "pH7.4", "console", "a+b=c, d"]) names[name] = name;
  for (const [given, name] of Object.entries(names)) assert.equal(checkedName("sample", given), name);
});

Deno.test("a name that cannot be used is refused, with the reason and a suggestion", () => {
  const cases = [
    ["..", /dot.*Try "unnamed"/],
    ["a/b", /has \/ in it.*Try "a_b"/],
    ["..\\x", /Try "x"/],
    ["a\tb", /control character.*Try "a_b"/],
    ["end.", /dot.*Try "end"/],
    ["aux", /Windows.*Try "aux_"/],
    ["COM1.txt", /Windows.*Try "COM1_.txt"/],
    ["水".repeat(34), /longer than 100 bytes.*Try "水{33}"/],
  ];
  for (const [name, message] of cases) assert.throws(() => checkedName("sample", name), { message });
});

Deno.test("every suggestion can be used", () => {
  const random = seeded(61);
  let refusals = 0;
  for (let trial = 0; trial < 5000; trial++) {
    const name = typed(random) + typed(random);
    try {
      checkedName("sample", name);
    } catch ({ message }) {
      const suggestion = JSON.parse(/Try (".*")\.$/s.exec(message)[1]);
      assert.equal(checkedName("sample", suggestion), suggestion, JSON.stringify(name));
      refusals++;
    }
  }
  assert.ok(refusals > 1000);
});

Deno.test("no template or value of the basic policy leaves the data root", async () => {
  const random = seeded(62);
  let located = 0;
  for (let trial = 0; trial < 4000; trial++) {
    const given = { sample: "lyso", n: 7 };
    const names = ["template", "data_filename", "images_path_template", "images_prefix", "date_format", "sample", "n"];
    for (const name of [random.pick(names), random.pick(names)]) {
      given[name] = typed(random, [...PIECES, ...KEYS, ...KEYS, "%Y", "/"]) || "x";
    }
    const context = { values: v.parse(basic.values, given), state: {}, site: SITE, now: NOW };
    const location = await unlessRefused(() => basic.locate(context, { name: "ascan", number: trial }));
    if (!location) continue;
    located++;
    [location.rootPath, location.filename, location.imagesPath].forEach(checkPath);
    assert.ok(isWithin(location.rootPath, location.filename));
  }
  assert.ok(located > 1000, `${located} were accepted`);
});

Deno.test("no name of the ESRF's policy leaves the data root, and no two datasets share a folder", async () => {
  let datasets = 0;
  for (let seed = 0; seed < 40; seed++) {
    const random = seeded(seed);
    const pieces = seed % 3 ? PIECES.slice(0, 6 + seed % 12) : PIECES;
    const [disk, closed] = [new Map(), new Set()];
    const isClosed = (folder) => folder !== "/" && (closed.has(folded(folder)) || isClosed(dirname(folder)));
    const context = {
      ...{ values: v.parse(esrf.values, {}), state: {}, site: SITE, now: NOW },
      list: (folder) =>
        [...disk.values()].filter((path) => folded(dirname(path)) === folded(folder)).map((path) => basename(path)),
      isClosed,
    };
    let open;
    for (let turn = 0; turn < 80; turn++) {
      const candidate = { ...context };
      const action = random.pick(["proposal", "end_proposal", "sample", "collection", "dataset", "dataset", "", ""]);
      const location = await unlessRefused(async () => {
        if (action) {
          const { state } = esrf.commands[action]({ name: typed(random, pieces) }, context);
          candidate.state = { ...context.state, ...state };
        } else if (random.below(2)) candidate.now = { ...NOW, month: 1 + random.below(2) };
        else {
          const values = { directory_structure_version: random.below(4), enforce_dataset_suffix: !random.below(3) };
          candidate.values = v.parse(esrf.values, values);
        }
        return await esrf.locate(candidate, { name: "ct", number: 1 });
      });
      if (!location) continue;
      Object.assign(context, candidate, { state: { ...candidate.state, ...location.state } });
      const { rootPath, filename, imagesPath, masterFiles } = location;
      [rootPath, filename, imagesPath, ...Object.values(masterFiles)].forEach(checkPath);
      if (open && open === rootPath) {
        assert.equal(action, "", "a command always starts another dataset");
        continue;
      }
      if (open) closed.add(folded(open));
      assert.ok(!isClosed(rootPath) && !disk.has(folded(rootPath)), `${rootPath} is used again (seed ${seed})`);
      // An archive takes some closed datasets off the disk, and some datasets never get a scan.
      if (open && !random.below(4)) disk.delete(folded(open));
      open = random.below(4) ? rootPath : undefined;
      if (!open) continue;
      for (let path = open; path !== "/"; path = dirname(path)) disk.set(folded(path), path);
      datasets++;
    }
  }
  assert.ok(datasets > 1000, `${datasets} datasets`);
});

Deno.test("no text can add an element to a message for ICAT, or end its frame", () => {
  const random = seeded(63);
  const message = (text) =>
    datasetMessage({
      ...{ beamline: text, proposal: text, dataset: text, rootPath: text, start: "", end: "" },
      metadata: { Sample_name: text, [`x${text}`]: text },
    });
  const tags = (xml) => xml.match(/<[^>]*>/g).join("");
  for (let trial = 0; trial < 500; trial++) {
    const xml = message(typed(random, [...PIECES, "<a>", "</tns:name>", "&", "]]>", "\x1b", "\uffff", "\r"]));
    assert.equal(tags(xml), tags(message("")));
    assert.ok(xml.isWellFormed() && !/[\p{Cc}\uffff]|&(?!#\d+;)/u.test(xml));
  }
});
