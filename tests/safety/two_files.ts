// Saves a scan in each of two files, and prints the warnings. `deno run -A two_files.ts FOLDER LOCKS`
import { Hdf5Library } from "../../core/data/hdf5/library.ts";
import { OpenFiles } from "../../core/data/hdf5/open-files.ts";
import { ScanSaver } from "../../core/data/writer/scan-saver.ts";
import { numericStream } from "../../core/model/scan.ts";
import { points, scanOf } from "../support/writer.ts";

const [folder, locks] = Deno.args;
const files = new OpenFiles(await Hdf5Library.load(), console.log, locks);
for (const name of ["a", "b"]) {
  const saver = new ScanSaver(files, { compression: "gzip", warn: console.log });
  saver.take(
    scanOf(`${folder}/${name}/scan.h5`, 1, { x: numericStream("float64", []) }, [
      points("x", 0, 2, Float64Array.of(1, 2)),
    ]),
  );
  saver.finish();
}
