// The pages' scripts. `tsc` checks their names and types.
const rules = [
  "eqeqeq", "no-cond-assign", "no-constant-condition", "no-empty", "no-eval", "no-fallthrough", "no-implied-eval",
  "no-redeclare", "no-self-compare", "no-shadow", "no-unreachable", "no-unused-vars", "no-var", "prefer-const",
];

export default [
  { ignores: ["target/", "out/"] },
  { files: ["cli/src/**/*.js"], rules: Object.fromEntries(rules.map((rule) => [rule, "error"])) },
];
