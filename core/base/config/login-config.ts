// `access.oidc` and `access.ldap` in config/app.yml.
import * as v from "valibot";
import { list, Positive, Secret, section, Text } from "./config-fields.ts";

export const PROPOSAL_MARK = "{proposal}";

const Attribute = v.pipe(v.string(), v.regex(/^[A-Za-z][A-Za-z0-9-]*$/, "Write the name of one attribute."));

/** What a provider's groups give. */
const Groups = section({
  staff: list(Text),
  proposals: list(v.pipe(
    v.string(),
    v.check((text) => text.split(PROPOSAL_MARK).length === 2, `Write ${PROPOSAL_MARK} once, as in "exp-{proposal}".`),
  )),
  /** Without it, everyone whom the provider knows may log in. */
  users: v.nullish(v.array(Text)),
});
export type GroupRules = v.InferOutput<typeof Groups>;

const COMMON = {
  ca: v.optional(Text),
  timeout_seconds: v.optional(v.pipe(Positive, v.maxValue(600)), 10),
  groups: Groups,
};

function address(pattern: RegExp, remedy: string): v.GenericSchema<string> {
  return v.pipe(v.string(), v.check((text) => pattern.test(text) && URL.canParse(text), remedy));
}

export const OidcConfig = v.strictObject({
  issuer: address(
    /^(https:\/\/[^@?#]+|http:\/\/(127\.0\.0\.1|localhost)(:\d+)?(\/[^?#]*)?)$/,
    "Write the provider's address with https://, such as https://sso.example.org/realms/users.",
  ),
  client_id: Text,
  client_secret: v.optional(Secret),
  redirect_uri: address(
    /^https?:\/\/[^@?#/]+\/(console\/?)?$/,
    "Write the console's address, such as https://id00.example.org:8443/console/.",
  ),
  label: v.optional(Text, "your facility's account"),
  scopes: v.nullish(v.array(Text), ["profile"]),
  claims: section({
    login: v.optional(Text, "preferred_username"),
    fullname: v.optional(Text, "name"),
    groups: v.optional(Text, "groups"),
  }),
  ...COMMON,
});
export type OidcConfig = v.InferOutput<typeof OidcConfig>;

export const LdapConfig = v.pipe(
  v.strictObject({
    url: address(/^ldaps?:\/\/[^@?#/]+\/?$/, "Write the directory's address, such as ldaps://ldap.example.org."),
    start_tls: v.optional(v.boolean(), true),
    bind_dn: v.optional(Text),
    bind_password: v.optional(Secret),
    user_base: Text,
    group_base: v.optional(Text),
    attributes: section({ login: v.optional(Attribute, "uid"), fullname: v.optional(Attribute, "cn") }),
    ...COMMON,
  }),
  v.check(
    ({ bind_dn, bind_password }) => (bind_dn === undefined) === (bind_password === undefined),
    "Give both bind_dn and bind_password, or neither.",
  ),
  v.check(
    ({ group_base, groups: { staff, proposals, users } }) =>
      group_base !== undefined || !(staff.length || proposals.length || users),
    "Say where the groups are, with group_base.",
  ),
);
export type LdapConfig = v.InferOutput<typeof LdapConfig>;
