// Help while writing a model: completion, explanations, and the equation's term at the cursor.
window.hjbvi = window.hjbvi || {};

hjbvi.assistance = (() => {
  const TOKENS = /(?<text>'{3}[^]*?(?:'{3}|$)|"{3}[^]*?(?:"{3}|$)|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?)|#.*|(?<word>[\p{L}\p{N}_-]+)|[[\]{}=,\n]/gu;
  const LAST_WORD = /[\p{L}_][\p{L}\p{N}_]*$/u;
  const PROSE = ["title", "description", "source", "field", "summary", "label", "labels"];
  const DECLARING = ["parameters", "definitions", "states", "controls", "tables"];
  let known = null, path = "";

  const glossary = () => (known ??= JSON.parse(document.getElementById("text").dataset.glossary));

  // Where a text ends in its file: the dotted path, and whether that is within a key, a header or a string.
  // It need not be valid TOML. `onKey` hears of each whole key.
  function placeAfter(text, onKey = () => {}) {
    let section = [], key = [], within = "key", last = "";
    const open = []; // brackets, each with the key that it belongs to
    const whole = () => [...section, ...open.flatMap((each) => each.key), ...key];
    for (const { 0: token, groups, index } of text.matchAll(TOKENS)) {
      last = index + token.length === text.length ? token : "";
      if (groups.text || groups.word) {
        if (within !== "value") key.push(token.replace(/^["']|["']$/g, ""));
      } else if (token === "[" && within === "key" && !open.length) [section, within] = [[], "header"];
      else if (token === "=" || (token === "]" && within === "header")) {
        onKey(whole());
        if (within === "header") [section, key] = [key, []];
        within = "value";
      } else if ("[{".includes(token)) {
        open.push({ token, key });
        [key, within] = [[], token === "{" ? "key" : "value"];
      } else if ("]}".includes(token)) [key, within] = [open.pop()?.key ?? [], "value"];
      else if (token === "," ? open.at(-1)?.token === "{" : token === "\n" && !open.length) [key, within] = [[], "key"];
    }
    const isInString = within === "value" && /^["']/.test(last) && !/^(["']).*\1$/s.test(last);
    return { parts: whole(), within: last.startsWith("#") ? "comment" : isInString ? "string" : within };
  }

  function keysOf(section) {
    const fits = (pattern) => pattern.length === section.length && pattern.every((part, n) => [section[n], "*"].includes(part));
    return Object.entries(glossary().keys).find(([pattern]) => fits(pattern ? pattern.split(".") : []))?.[1] ?? {};
  }

  // The names that a formula may use, each with a few words on it.
  function namesIn(text) {
    const names = new Map(Object.entries(glossary().names));
    placeAfter(text, ([section, name, key, choice]) => {
      if (DECLARING.includes(section) && name) names.set(name, `One of the ${section}.`);
      if (section === "states" && key === "range") names.set(`u_${name}`, `The slope of u in ${name}, in the driver.`);
      if (section === "events" && key === "choose" && choice) names.set(choice, `A choice of ${name}.`);
    });
    return [...names];
  }

  const option = ([label, info], apply = label) => ({ label, info: info || undefined, apply });

  function completions(text, at, isAsked) {
    const before = text.slice(0, at), word = before.match(LAST_WORD)?.[0] ?? "", { parts, within } = placeAfter(before);
    const key = parts.at(-1), section = word ? parts.slice(0, -1) : parts;
    const isUnfinished = within === "key" && !/^[\w ]*[=.]/.test(text.slice(at));
    const ending = (name) => (!isUnfinished ? "" : name === "choose" ? "." : " = ");
    let options = [];
    if (within === "key" || within === "header") {
      const isSection = (name) => Object.keys(glossary().keys).some((pattern) => pattern.split(".")[0] === name) || name === "definitions";
      const entries = Object.entries(keysOf(section)).filter(([name]) => section.length || isSection(name) === (within === "header"));
      options = entries.map((entry) => option(entry, entry[0] + ending(entry[0])));
    } else if (within === "string" && Object.hasOwn(glossary().words, key)) options = glossary().words[key].map((name) => option([name]));
    else if (within === "string" && !PROSE.includes(key)) {
      const functions = Object.entries(glossary().functions).map((entry) => option(entry, `${entry[0]}(`));
      options = [...namesIn(text).map((entry) => option(entry)), ...functions];
    }
    return (word || isAsked) && options.length ? { from: at - word.length, options } : null;
  }

  // Of the word that ends here.
  function explanation(text, end) {
    const before = text.slice(0, end), word = before.match(LAST_WORD)?.[0], { parts, within } = placeAfter(before);
    const isFormula = within === "string" && !PROSE.includes(parts.at(-1));
    const meanings = isFormula ? [...Object.entries(glossary().functions), ...namesIn(text)] : Object.entries(keysOf(parts.slice(0, -1)));
    return (isFormula || ["key", "header"].includes(within)) && new Map(meanings).get(word);
  }

  function moved(text, at) {
    const start = text.lastIndexOf("\n", at - 1) + 1, key = text.slice(start).match(/^[^=\n#]*=?/)[0];
    path = key.trim() ? placeAfter(text.slice(0, Math.max(at, start + key.length))).parts.join(".") : "";
    highlight();
  }

  // Each typeset piece has the keys that it shows. A section's header lights up all the pieces under it.
  function highlight() {
    const isRelated = (key) => `${path}.`.startsWith(`${key}.`) || key.startsWith(`${path}.`);
    for (const row of document.querySelectorAll(".desk [data-terms]")) {
      const keys = JSON.parse(row.dataset.terms);
      row.querySelectorAll("mjx-container").forEach((piece, n) => piece.classList.toggle("lit", Boolean(keys[n]?.some(isRelated))));
    }
    const card = document.getElementById("equation"), lit = card?.querySelector(".lit")?.getBoundingClientRect();
    const frame = card?.getBoundingClientRect();
    if (lit && (lit.top < frame.top || lit.bottom > frame.bottom)) card.scrollTop += lit.bottom - frame.bottom + 12;
  }

  // The equation is typeset again after each change.
  const typesetting = new MutationObserver(highlight);
  const started = () => typesetting.observe(document.getElementById("equation"), { childList: true, subtree: true });
  return { completions, explanation, moved, started };
})();
