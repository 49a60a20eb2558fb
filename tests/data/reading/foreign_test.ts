import assert from "node:assert/strict";
import { exportScan } from "../../../core/cli/files/export.ts";
import { show } from "../../../core/cli/files/show.ts";
import { openFile } from "../../../core/reader.ts";
import { tempFolder } from "../../support/basics.ts";
import { python } from "../../support/python.ts";

for (const format of ["earliest", "latest"]) {
  Deno.test(`a file of another program's, in HDF5's ${format} format`, async (t) => {
    using folder = tempFolder();
    const path = `${folder.path}/foreign.h5`;
    await python("data/reading/foreign_files.py", path, format);
    using root = await openFile(path);

    await t.step("integers of 12 bits keep their sign", async () => {
      for (const name of ["low", "high"]) {
        assert.deepEqual([...(await (await root.get(name)).block()).data], [-3, 2047, 0]);
      }
    });

    await t.step("a long double costs its own attribute alone", async () => {
      const wide = await root.get("wide");
      assert.deepEqual([{ ...wide.attrs }, [...(await wide.block()).data]], [{ exact: null, units: "mm" }, [1.5]]);
    });

    await t.step("plain NXdata is plotted and exported, however it is marked", async () => {
      for (const entry of ["present", "older", "oldest"]) {
        let shown = "";
        await show(path, entry, { print: (text) => shown += text });
        assert.match(shown, /counts +5 +int32.*[Pp]eak.* 1\b/s);
        await exportScan(path, entry, { output: `${folder.path}/${entry}.csv`, warn() {} });
        assert.deepEqual(Deno.readTextFileSync(`${folder.path}/${entry}.csv`).split(/\r?\n/).slice(0, 3), [
          "theta,counts",
          "0,1",
          "0.5,5",
        ]);
      }
    });
  });
}
