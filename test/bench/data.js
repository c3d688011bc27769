// The seeded data that both servers get.

export const STATUSES = ["new", "paid", "packed", "shipped", "cancelled"];
const COUNTRIES = ["IN", "US", "BR", "DE", "JP", "NG", "FR", "GB", "CA", "AU"];
const FIRST_ORDER = Date.UTC(2024, 0, 1);

export const TABLES = {
  customers: { id: "string", name: "string", email: "string", country: "string", created_at: "timestamp" },
  products: { id: "string", name: "string", price: "number", stock: "number" },
  orders: { id: "string", customer_id: "string", status: "string", total: "number", placed_at: "timestamp" },
  items: { id: "string", order_id: "string", product_id: "string", qty: "number", price: "number" },
};

/** A small fast generator with 128 bits of state (sfc32), so that millions of ids do not repeat. */
export function seeded(seed) {
  let [a, b, c, d] = [0x9e3779b9, 0x243f6a88, 0xb7e15162, seed];
  const word = () => {
    const result = (a + b + d++) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + result) | 0;
    return result >>> 0;
  };
  for (let i = 0; i < 16; i++) word();
  const bytes = Buffer.alloc(16);
  const below = (count) => word() % count;
  return {
    below,
    pick: (items) => items[below(items.length)],
    money: (most) => (1 + below(most * 100)) / 100,
    /** Random throughout, which is the hard case for an index. */
    id() {
      for (let at = 0; at < 16; at += 4) bytes.writeUInt32BE(word(), at);
      const hex = bytes.toString("hex");
      return [hex.slice(0, 8), hex.slice(8, 12), hex.slice(12, 16), hex.slice(16, 20), hex.slice(20)].join("-");
    },
  };
}

const make = (count, row) => Array.from({ length: count }, (_, i) => row(i));

export const timeOfOrder = (number, jitter) => new Date(FIRST_ORDER + number * 30_000 + jitter).toISOString();

/** No two orders have the same time, so that both servers agree on "the latest". */
export function newOrder(random, customerIds, number) {
  return {
    id: random.id(),
    customer_id: random.pick(customerIds),
    status: random.pick(STATUSES),
    total: random.money(500),
    placed_at: timeOfOrder(number, random.below(30_000)),
  };
}

export function generate(scale) {
  const random = seeded(1);
  const customers = make(10_000 * scale, (i) => ({
    id: random.id(),
    name: `Customer ${i}`,
    email: `customer${i}@example.com`,
    country: random.pick(COUNTRIES),
    created_at: new Date(FIRST_ORDER - random.below(2 ** 31) * 10).toISOString(),
  }));
  const customerIds = customers.map(({ id }) => id);
  const products = make(2000 * scale, (i) => ({
    id: random.id(),
    name: `Product ${i}`,
    price: random.money(200),
    stock: random.below(1000),
  }));
  const orders = make(100_000 * scale, (i) => newOrder(random, customerIds, i));
  const items = make(orders.length * 3, (i) => {
    const { id, price } = random.pick(products);
    return { id: random.id(), order_id: orders[Math.floor(i / 3)].id, product_id: id, qty: 1 + random.below(5), price };
  });
  return { customers, products, orders, items };
}
