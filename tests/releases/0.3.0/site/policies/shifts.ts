// A policy with a folder for each shift of a team. Each shift is a dataset, and gets a manifest when the next begins.
import { definePolicy, refuse, v } from "gimlet";

const Team = v.pipe(v.string(), v.regex(/^[a-z]+$/, "Use small letters."));

export default definePolicy({
  name: "shifts",
  values: v.strictObject({ team: v.optional(Team, "staff") }),
  properties: { shift: ({ state }) => state.shift ?? 1 },

  commands: {
    next_shift({ team }, { state, values }) {
      if (team !== undefined && !v.is(Team, team)) refuse("A team's name has small letters alone.");
      return { values: { team: team ?? values.team }, state: { shift: Number(state.shift ?? 1) + 1 } };
    },
  },

  locate({ values, state, site }, { number }) {
    const rootPath = `${site.dataRoot}/${values.team}/shift${state.shift ?? 1}`;
    return {
      rootPath,
      filename: `${rootPath}/scans.h5`,
      imagesPath: `${rootPath}/frames/${number ?? "{scan_number}"}_{img_acq_device}_`,
      onClose: "manifest",
    };
  },
});
