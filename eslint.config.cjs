// `make lint` installs ESLint and these two into .venv.
const js = require("@eslint/js");
const globals = require("globals");

module.exports = [
  js.configs.recommended,
  {
    languageOptions: {
      sourceType: "script",
      globals: { ...globals.browser, hjbvi: "readonly", Plotly: "readonly", createEditor: "readonly" },
    },
    rules: { eqeqeq: "error", "no-var": "error", "no-implicit-globals": "error", "prefer-const": ["error", { destructuring: "all" }] },
  },
];
