// The example shop of fixtures/shop.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./daemon.js";

export const SHOP_PASSWORD = "demo";

export const shopFixture = (name) => JSON.parse(readFileSync(join(ROOT, "fixtures/shop", `${name}.json`), "utf8"));

/** Loads the shop afresh, in place of any that is there. */
export async function loadShop(client) {
  if ((await client.ok("schema", ["databases"])).includes("shop")) await client.ok("schema", ["drop", "shop"]);
  await client.ok("schema", ["set", shopFixture("schema")]);
  await client.ok("protocol", ["set", SHOP_PASSWORD, shopFixture("protocol")]);
  for (const [table, records] of Object.entries(shopFixture("rows"))) {
    await client.ok("insert", { db: "shop", table, records });
  }
}
