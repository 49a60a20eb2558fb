// Which proposal a place on the disk belongs to.
import type { Location } from "./policy-host.ts";
import type { Site } from "../../base/config/site.ts";
import { dirname, isWithin, relative, sep } from "../../base/path.ts";

const plain = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, "");

/** Tells the proposals that have beamline sessions by their names in paths. */
export class ProposalPlaces {
  constructor(private readonly site: Site, private readonly known: () => string[]) {}

  get any(): boolean {
    return this.known().length > 0;
  }

  /** Those that a policy has named, or that a folder on the way to one of the paths is named for. */
  namedBy(paths: string[], stated?: string): string[] {
    const beamline = plain(this.site.app.beamline);
    const folders = paths.flatMap((path) => {
      const root = this.site.dataRoots.find((root) => isWithin(root, path));
      return relative(root ?? "/", dirname(path)).split(sep);
    }).filter((folder) => plain(folder) !== beamline);
    const names = new Set([stated ?? "", ...folders].map(plain));
    // The ESRF's folder for 0201234 on bm02 is bm021234.
    const lettered = (proposal: string): string =>
      proposal.replace(new RegExp(`^${beamline.replace(/\D/g, "")}0*(?=\\d+$)`), beamline);
    return this.known().filter((proposal) => names.has(proposal) || names.has(lettered(proposal)));
  }

  of({ filename, imagesPath, masterFiles, proposal }: Location): string[] {
    return this.namedBy([filename, `${imagesPath}_`, ...Object.values(masterFiles)], proposal);
  }
}
