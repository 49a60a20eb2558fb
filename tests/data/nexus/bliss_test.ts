// The layout of BLISS's scans, where comparing one file with blisswriter's does not show it.
import assert from "node:assert/strict";
import { shipped } from "../../../core/base/self.ts";
import { sampleFields } from "../../../core/data/nexus/icat-sample.ts";
import { layout } from "../../../core/data/nexus/layout.ts";
import { ScanState } from "../../../core/model/scan.ts";
import { walk } from "../../../core/model/tree.ts";

/** The nodes of a recording's first scan, by file and path. */
function laidOut(name, more) {
  const { scan } = JSON.parse(Deno.readTextFileSync(shipped(`tests/fixtures/bliss/${name}.jsonl`)).split("\n")[0]);
  const document = { key: scan.pk, id: scan.id, info: { ...scan.info, ...more }, streams: scan.data_streams };
  const trees = layout(document, { state: ScanState.CLOSED, counts: {}, last: {} });
  return Object.fromEntries(
    [...trees].map(([file, root]) => [file.split("RAW_DATA/")[1], Object.fromEntries(walk(root))]),
  );
}

Deno.test("with separate scan files, the master files' links have blisswriter's names", () => {
  const files = laidOut("separate");
  assert.equal(files["b/hg123_b.h5"]["/bliss_master_1.1"].file, "b_separate/scan0001/bliss_master.h5");
  assert.deepEqual(Object.keys(files["hg123_id00.h5"]), ["/bliss_master_1.1"]);
  assert.deepEqual(Object.keys(files["b/b_separate/b_separate.h5"]), ["/1.1"]);
  const byDevice = laidOut("separate", { images_path: "scan0001/{img_acq_device}/frame_" });
  assert.ok("b/b_separate/scan0001/bliss_master.h5" in byDevice);
});

Deno.test("a counter with an alias is also found where its stream says", () => {
  const nodes = laidOut("aliases")["b/b_aliases/b_aliases.h5"];
  assert.equal(nodes["/1.1/instrument/iron/data"].target, "/1.1/instrument/mca1_sum/iron");
  assert.equal(nodes["/1.1/instrument/mon/data"].target, "/1.1/instrument/mon/signal");
});

Deno.test("metadata that fits no table and no number is kept as text", () => {
  const nodes = laidOut("aliases", { technique: { rows: [{ a: 1 }, { a: "x" }] } })["b/b_aliases/b_aliases.h5"];
  assert.deepEqual(nodes["/1.1/technique/rows"].value.data, ['[{"a":1},{"a":"x"}]']);
  const given = { Sample_thickness: "5 µm", Sample_distance: "", Sample_collection_year: "1.5" };
  assert.deepEqual({ ...sampleFields(given, true) }, { thickness: "5 µm", distance: "", collection_year: "1.5" });
});

Deno.test("Gimlet's own scans keep a sample's fields as they were given", () => {
  const given = { Sample_notes: "dry", Sample_thickness: "2" };
  assert.deepEqual({ ...sampleFields(given, false) }, { notes: "dry", thickness: "2" });
});
