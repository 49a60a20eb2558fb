// Calls every route in the agent's own description of its API, with the ids of somebody's records.

/** Every route, plugins' included. Those come first, and what reads comes before what changes or removes. */
export async function routesOf(agent) {
  const paths = Object.entries((await agent.get("/openapi.json")).paths).reverse();
  return ["get", "post", "patch", "put", "delete"].flatMap((method) =>
    paths.flatMap(([path, methods]) =>
      methods[method] ? { ...methods[method], method: method.toUpperCase(), path } : []
    )
  );
}

/** Some value that a schema takes. */
function sampleOf(schema, known) {
  const { type, anyOf, minimum = 1, properties = {}, required = [] } = schema;
  if (anyOf || schema.enum) return anyOf ? sampleOf(anyOf[0], known) : schema.enum[0];
  if (type === "array") return [sampleOf(schema.items ?? {}, known)];
  if (type !== "object") return { number: minimum, integer: minimum, boolean: true }[type] ?? "plain";
  const names = Object.keys(properties).filter((name) => required.includes(name) || name in known);
  return Object.fromEntries(names.map((name) => {
    const value = known[name] ?? sampleOf(properties[name], known);
    return [name, properties[name].type === "array" ? [value].flat() : value];
  }));
}

/** `inPaths` has the texts to try by the name of a parameter. One that it does not name gets all of them. */
function requestsFor({ path, parameters, requestBody }, { inPaths, fields }) {
  const of = (place) => parameters.filter((parameter) => parameter.in === place);
  const paths = of("path").reduce((paths, { name, schema }) => {
    const texts = /integer|number/.test(schema.type) ? [1, 2, 3, 4] : inPaths[name] ?? Object.values(inPaths).flat();
    return paths.flatMap((path) => texts.map((text) => path.replace(`{${name}}`, text)));
  }, [path]);
  const query = {
    type: "object",
    properties: Object.fromEntries(of("query").map(({ name, schema }) => [name, schema])),
    required: of("query").filter(({ required }) => required).map(({ name }) => name),
  };
  const body = requestBody && (requestBody.content["application/json"]?.schema ?? { type: "string" });
  const requests = paths.flatMap((path) =>
    [fields, {}].map((known) => ({
      path: `${path}?${new URLSearchParams(sampleOf(query, known))}`,
      body: body && JSON.stringify(sampleOf(body, known)),
    }))
  );
  return [...new Map(requests.map((request) => [JSON.stringify(request), request])).values()];
}

/** All that one token is told. A stream stays open, and its answer grows. */
export class Sweep {
  answers = [];
  #leaving = new AbortController();

  constructor(url, token, targets) {
    Object.assign(this, { url, token, targets });
  }

  /** `before` runs ahead of each route. It returns the new answers. */
  async over(routes, before) {
    const known = this.answers.length;
    for (const route of routes) {
      await before?.(route);
      for (const request of requestsFor(route, this.targets)) await this.#ask(route, request);
    }
    return this.answers.slice(known);
  }

  async #ask(route, { path, body }) {
    const { method } = route;
    const options = { method, body, headers: { authorization: `Bearer ${this.token}` }, signal: this.#leaving.signal };
    const response = await fetch(this.url + path, options);
    const answer = { route, request: `${method} ${path} ${body ?? ""}`, status: response.status, open: true };
    answer.text = JSON.stringify([...response.headers]);
    this.answers.push(answer);
    const reading = (async () => {
      for await (const text of response.body?.pipeThrough(new TextDecoderStream("latin1")) ?? []) answer.text += text;
    })().catch((error) => answer.brokenOff = error).finally(() => answer.open = false);
    if (!/ndjson|event-stream/.test(response.headers.get("content-type"))) await reading;
  }

  [Symbol.dispose]() {
    this.#leaving.abort();
  }
}
