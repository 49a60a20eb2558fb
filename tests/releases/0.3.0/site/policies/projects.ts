import { definePolicy, strictString, v } from "gimlet";

// Saves to <data root>/<year>/<project>/<sample>/<sample>.h5.
export default definePolicy({
  name: "projects",
  // What users can set, as with `gimlet saving set project=x`. A strict string cannot lead out of its folder.
  values: v.object({
    project: v.optional(strictString("name", 100), "default"),
    sample: v.optional(strictString("name", 100), "sample"),
  }),

  locate({ values, site, now }, scan) {
    const rootPath = `${site.dataRoot}/${now.year}/${values.project}/${values.sample}`;
    return {
      rootPath,
      filename: `${rootPath}/${values.sample}.h5`,
      imagesPath: `${rootPath}/scan${scan.number ?? "{scan_number}"}/{img_acq_device}_`,
    };
  },
});
