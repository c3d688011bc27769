// Shows in which order plugins run.
export default {
  name: "second",
  tables: {
    "bank.accounts": {
      beforeInsert: ({ row, caller }) => (caller.ctxvalues[0]?.second ? { ...row, name: `${row.name}, second` } : row),
    },
  },
};
