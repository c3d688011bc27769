import { definePlugin, refuse } from "onqld/plugin";

const slug = (text, separator) =>
  String(text)
    .toLowerCase()
    .match(/[\p{L}\p{N}]+/gu)
    ?.join(separator || "-") ?? "";

export default definePlugin({
  name: "slugs",
  validators: {
    words: (value, most) => String(value).split(/\s+/).length <= Number(most) || `may have ${most} words at most`,
  },
  formatters: { slug },
  functions: { _slug: slug },
  tables: {
    "shop.categories": {
      beforeDelete({ old, tx }) {
        const used = tx.query("shop.product_categories[category_id = $id]._count", { id: old.id });
        if (used > 0) refuse(`${old.name} still has products`);
      },
    },
  },
});
