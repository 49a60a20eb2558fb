// A person as a facility's provider describes them, and what their groups give.
import { type GroupRules, PROPOSAL_MARK } from "../../base/config/login-config.ts";
import { proposalName } from "../records/blsessions.ts";

export const PROVIDERS = ["oidc", "ldap"] as const;
export type Provider = typeof PROVIDERS[number];

export interface Account {
  provider: Provider;
  /** Identifies the person for good. A name may pass to someone else. */
  subject: string;
  login: string;
  fullname?: string;
  groups: string[];
}

export interface Rights {
  staff: boolean;
  proposals: string[];
  /** Whether `groups.users` lets them in. */
  isListed: boolean;
}

/** The texts of a claim or an attribute, which may be absent, one value or a list. */
export function textsOf(value: unknown): string[] {
  return [value].flat().filter((one) => typeof one === "string");
}

/** A directory ignores the case of names, and an OpenID provider may have two groups that differ only in it. */
export function rightsOf({ provider, groups }: Account, rules: GroupRules): Rights {
  const fold = (name: string): string => provider === "ldap" ? name.toLowerCase() : name;
  const own = groups.map(fold);
  const isIn = (names: string[]): boolean => names.some((name) => own.includes(fold(name)));
  const proposals = rules.proposals.flatMap((pattern) => {
    const [start = "", end = ""] = pattern.split(PROPOSAL_MARK).map(fold);
    return own.filter((group) => group.startsWith(start) && group.endsWith(end))
      .map((group) => proposalName(group.slice(start.length, group.length - end.length)));
  });
  return { staff: isIn(rules.staff), proposals: [...new Set(proposals)], isListed: !rules.users || isIn(rules.users) };
}
