// Holds the layering of src/: a layer imports only from itself and from those below it.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";

/** From the top down. A name is a folder or a file directly in src/. */
const LAYERS = [
  "cli",
  "client",
  "server",
  "cluster",
  "write",
  "query",
  "protocol",
  "schema",
  "language",
  "plugin",
  "storage",
  "values",
  "wire",
  "legacy",
  "version",
  "errors",
];
/** Layers that may use less than everything below them. */
const ONLY = { client: ["wire", "errors"], language: ["values", "errors"], plugin: ["values", "errors"] };
/** Packages that one layer alone may import. */
const OWNERS = { lmdb: "storage", nats: "cluster" };

const source = process.argv[2] ?? fileURLToPath(new URL("../src", import.meta.url));
const layerOf = (path) =>
  relative(source, path)
    .split(sep)[0]
    .replace(/\.[jt]s$/, "");

function faultOf(file, specifier) {
  const from = layerOf(file);
  if (!specifier.startsWith(".")) {
    const owner = OWNERS[specifier.split("/")[0]];
    return owner && owner !== from ? `only ${owner}/ may import ${specifier}` : undefined;
  }
  const to = layerOf(join(dirname(file), specifier));
  const allowed = ONLY[from] ?? LAYERS.slice(LAYERS.indexOf(from) + 1);
  return to === from || allowed.includes(to) ? undefined : `${from} must not import from ${to}`;
}

const files = readdirSync(source, { recursive: true }).filter((name) => name.endsWith(".ts"));
const faults = files.flatMap((name) => {
  const file = join(source, name);
  if (!LAYERS.includes(layerOf(file))) return `${name}: it is in no layer`;
  const imports = readFileSync(file, "utf8").matchAll(
    /(?:^(?:import|export|\})[^"\n]*\bfrom |^import |\bimport\()"([^"]+)"/gm,
  );
  return [...imports].flatMap(([, specifier]) => faultOf(file, specifier) ?? []).map((fault) => `${name}: ${fault}`);
});
console.log(faults.length > 0 ? faults.join("\n") : `imports point downward in all ${files.length} source files`);
process.exitCode = faults.length > 0 || files.length === 0 ? 1 : 0;
