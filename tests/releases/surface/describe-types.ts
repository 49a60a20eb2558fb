// Prints the types of some modules' exports, as TypeScript's compiler resolves them, in the terms of JSON Schema.
// A function has `signatures`, whose parameters are an object by position. A type of the language or of valibot has
// its name as `type`, and `typeArguments`.
//   deno run describe-types.ts VALIBOT_DECLARATIONS MODULE…
// deno-lint-ignore no-import-prefix -- Only this script needs the compiler, so it is kept out of deno.json.
import ts from "npm:typescript@6.0.3";

/** A program only hands these back to Gimlet. */
const OPAQUE = ["Route", "Reply"];

const { TypeFlags: Is, SymbolFlags } = ts;
const PRIMITIVES = { string: Is.String, number: Is.Number, bigint: Is.BigInt, undefined: Is.Undefined, null: Is.Null };
const UNRESOLVED = Is.Any | Is.Unknown | Is.Conditional | Is.IndexedAccess | Is.Index;

const [valibot, ...modules] = Deno.args;
const program = ts.createProgram(modules, {
  ...{ strict: true, noEmit: true, allowImportingTsExtensions: true, types: [], paths: { valibot: [valibot] } },
  ...{ target: ts.ScriptTarget.ESNext, module: ts.ModuleKind.Preserve, lib: ["lib.esnext.d.ts", "lib.webworker.d.ts"] },
});
const checker = program.getTypeChecker();
const [definitions, names] = [{}, new Map()];

const isForeign = (symbol) => symbol?.declarations?.every((node) => node.getSourceFile().isDeclarationFile);
const isPublic = ({ name, valueDeclaration: node }) =>
  !/^(#|prototype$)/.test(name) &&
  !(node && ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier);

function schemaOf(type, optional = false) {
  if (OPAQUE.includes((type.aliasSymbol ?? type.symbol)?.name)) return { type: "opaque" };
  if (type.flags & UNRESOLVED) return {};
  if (type.flags & Is.Void) return { type: "void" };
  if (type.flags & Is.Never) return { anyOf: [] };
  if (type.flags & Is.NonPrimitive) return { type: "object" };
  if (type.flags & Is.Substitution) return schemaOf(type.baseType);
  if (type.flags & Is.TypeParameter) return type.getConstraint() ? schemaOf(type.getConstraint()) : {};
  if (type.flags & Is.BooleanLiteral) return { const: checker.typeToString(type) === "true" };
  if (type.isStringLiteral() || type.isNumberLiteral()) return { const: type.value };
  const primitive = Object.keys(PRIMITIVES).find((name) => type.flags & PRIMITIVES[name]);
  if (primitive) return { type: primitive };
  if (optional && type.isUnion()) return unionOf(type.types.filter(({ flags }) => !(flags & Is.Undefined)));
  const name = (type.aliasSymbol ?? type.symbol)?.name;
  return name && !name.startsWith("__") && !isForeign(type.aliasSymbol ?? type.symbol) &&
      !type.getCallSignatures().length
    ? defined(name, type)
    : compositeOf(type);
}

/** A type with a name may contain itself, so it is described once and referred to. */
function defined(name, type) {
  if (!names.has(type)) {
    let free = name;
    for (let count = 2; free in definitions; count++) free = `${name} ${count}`;
    names.set(type, free);
    definitions[free] = {};
    definitions[free] = compositeOf(type);
  }
  return { $ref: names.get(type) };
}

function unionOf(types) {
  const members = types.map((type) => schemaOf(type));
  if (members.length === 1) return members[0];
  return members.every((member) => "const" in member)
    ? { enum: members.map((member) => member.const) }
    : { anyOf: members };
}

function compositeOf(type) {
  if (type.isUnion()) return unionOf(type.types);
  if (type.isIntersection() && type.types.some(({ flags }) => flags & Is.String)) return { type: "string" };
  const typeArguments = () =>
    checker.getTypeArguments(type).slice(0, type.target?.typeParameters?.length ?? 0).map((type) => schemaOf(type));
  if (checker.isTupleType(type)) {
    const { minLength: minItems, fixedLength: maxItems, readonly } = type.target;
    return { type: "array", prefixItems: typeArguments(), minItems, maxItems, readOnly: readonly || undefined };
  }
  if (checker.isArrayType(type)) {
    return { type: "array", items: typeArguments()[0], readOnly: type.symbol.name === "ReadonlyArray" || undefined };
  }
  if (type.symbol?.flags & (SymbolFlags.Interface | SymbolFlags.Class) && isForeign(type.symbol)) {
    return { type: type.symbol.name, typeArguments: type.target ? typeArguments() : undefined };
  }
  const signatures = [...type.getCallSignatures(), ...type.getConstructSignatures()];
  if (signatures.length) return { type: "function", signatures: signatures.map(signatureOf) };
  const members = checker.getPropertiesOfType(type).filter(isPublic).filter((member) => !isInherited(type, member));
  const rest = checker.getIndexInfosOfType(type)[0]?.type;
  return objectOf(
    members.map((
      member,
    ) => [member.name.replace(/^__@(\w+)@\d+$/, "[$1]"), member, member.flags & SymbolFlags.Optional]),
    rest && schemaOf(rest),
  );
}

/** What a class has from Error differs between versions of the language. */
const isInherited = (type, member) => type.isClass() && isForeign(member);

function objectOf(members, additionalProperties) {
  const described = members.map((
    [key, symbol, optional],
  ) => [key, schemaOf(checker.getTypeOfSymbol(symbol), optional)]);
  const required = members.filter(([, , optional]) => !optional).map(([key]) => key);
  return { type: "object", properties: Object.fromEntries(described), required, additionalProperties };
}

function signatureOf(signature) {
  const isOptional = ({ valueDeclaration: node }) => checker.isOptionalParameter(node) || node.dotDotDotToken;
  const parameters = signature.parameters.map((symbol, index) => [String(index), symbol, isOptional(symbol)]);
  const returned = signature.getReturnType();
  // `defineActor` and its like return what they were given, which is the program's own.
  const isEcho = (returned.flags & Is.TypeParameter && !returned.isThisType) ||
    (returned.flags & Is.Object && signature.parameters.some((symbol) => checker.getTypeOfSymbol(symbol) === returned));
  return { parameters: objectOf(parameters), returns: isEcho ? {} : schemaOf(returned) };
}

function exportsOf(path) {
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)));
  return exported.flatMap((alias) => {
    const symbol = alias.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
    if (symbol.flags & SymbolFlags.Module) return [];
    const isType = !(symbol.flags & SymbolFlags.Value) ||
      alias.declarations.some(ts.isTypeOnlyImportOrExportDeclaration);
    return [[alias.name, schemaOf(isType ? checker.getDeclaredTypeOfSymbol(symbol) : checker.getTypeOfSymbol(symbol))]];
  });
}

console.log(JSON.stringify({ modules: modules.map((path) => Object.fromEntries(exportsOf(path))), definitions }));
