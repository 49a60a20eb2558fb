// Each route of a new site as the OpenAPI document has it: who may call it, what it takes, and what it answers.
import { makeSite } from "../../support/site.ts";

export { tableBreaks as breaks } from "./breaks.ts";

/** Who gets through each guard. */
const CALLERS = {
  public: ["anyone", "a user", "a user with the baton", "staff", "staff with the baton"],
  user: ["a user", "a user with the baton", "staff", "staff with the baton"],
  control: ["a user with the baton", "staff with the baton"],
  staff: ["staff", "staff with the baton"],
};

const WORDING = ["title", "description"];

function objectOf(fields) {
  const required = fields.filter(({ required }) => required).map(({ name }) => name);
  return { type: "object", properties: Object.fromEntries(fields.map(({ name, schema }) => [name, schema])), required };
}

function operationOf({ parameters, requestBody, responses, "x-access": guards, "x-permission": permission }) {
  const callers = CALLERS.public.filter((caller) => guards.every((guard) => CALLERS[guard].includes(caller)));
  const takes = objectOf([
    { name: "caller", schema: { enum: callers.map((caller) => permission ? `${caller} and ${permission}` : caller) } },
    // A parameter of the path goes by its place, since no caller sees its name.
    ...parameters.map((one, index) => ({ ...one, name: one.in === "path" ? `path ${index}` : `?${one.name}` })),
    ...requestBody ? [{ ...requestBody, name: "body", schema: Object.values(requestBody.content)[0].schema }] : [],
  ]);
  const answers = Object.entries(responses).filter(([status]) => status.startsWith("2")).flatMap((
    [status, { content }],
  ) => Object.entries(content).map(([type, { schema = {} }]) => ({ name: `${status} ${type}`, schema })));
  return { takes, gives: objectOf(answers) };
}

export async function describe() {
  await using site = await makeSite();
  const text = await (await (await site.serve()).raw("GET", "/openapi.json")).text();
  const { paths, components } = JSON.parse(
    text,
    (key, value) => WORDING.includes(key) && typeof value === "string" ? undefined : value,
  );
  const operations = Object.entries(paths).flatMap(([path, byMethod]) =>
    Object.entries(byMethod).map((
      [method, operation],
    ) => [`${method.toUpperCase()} ${path.replace(/{\w+}/g, "{}")}`, operationOf(operation)])
  );
  return { ...Object.fromEntries(operations), "a failure": { gives: components.schemas.Error } };
}
