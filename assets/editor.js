// The Editor page's text: typing, drafts, files and "My models".
window.hjbvi = window.hjbvi || {};

hjbvi.editor = (() => {
  const PAUSE = 250; // milliseconds without a key, before the text is solved
  const MOST_DRAFTS = 20, MOST_BYTES = 400000;
  // `draft` is {origin, name, text, title, source}: where it started, and its last version without a mistake.
  let view = null, draft = null, timer = null, library = null;

  const drafts = () => hjbvi.storage.read("drafts") ?? [];
  const mine = () => hjbvi.storage.read("models") ?? [];
  const originOf = (query) => (query.blank ? (query.blank === "1" ? "blank" : `blank:${query.blank}`) : query.source ?? query.model);
  const say = (text) => (document.getElementById("draft-state").textContent = text);

  function store() {
    const others = drafts().filter(({ origin }) => origin !== draft.origin);
    const stored = hjbvi.storage.write("drafts", [draft, ...others].slice(0, MOST_DRAFTS));
    say(stored ? "Draft saved in this browser" : "This browser cannot save the draft: download it");
  }

  function typed(text) {
    Object.assign(draft, { text, edited: true });
    store();
    clearTimeout(timer);
    timer = setTimeout(() => hjbvi.channel.ask({ changed: "text" }), PAUSE);
  }

  // Rows of cells, as from a spreadsheet, become a table. A list that is pasted between brackets is none.
  function pasted(text) {
    const rows = text.trim().split(/\r?\n/), [before] = view.around();
    const isList = before.lastIndexOf("[") > before.lastIndexOf("]");
    const cells = /[\t;]/.test(text) ? /\S\s*[\t;]/ : isList ? null : /,/;
    const isTable = cells && rows.length > 1 && !/[=#]/.test(text) && rows.slice(1).every((row) => !row.trim() || (cells.test(row) && /^\W*\d/.test(row)));
    if (isTable) insertTable(text);
    return Boolean(isTable);
  }

  // If the server cannot read the cells, or the user has typed on, they go in as they are.
  async function insertTable(pasted) {
    const own = view, old = view.text(), [before, after] = view.around();
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ before, pasted, after }) };
    const answer = await fetch(`${hjbvi.channel.prefix()}_table`, request).then((response) => response.json()).catch(() => ({}));
    if (view !== own) return;
    const fits = answer.text && view.text() === old;
    if (fits) {
      hjbvi.channel.state.query.table = answer.table;
      view.rewrite(answer.text);
    } else view.type(pasted);
    hjbvi.status.toast(fits || !answer.text ? answer.note ?? "Pasted as plain text, as the server did not answer." : "Pasted as plain text.");
  }

  function load() {
    const script = hjbvi.fields.make("script", { src: `${hjbvi.channel.prefix()}assets/vendor/codemirror.js` });
    document.head.append(script);
    return new Promise((resolve) => (script.onload = resolve));
  }

  async function show(opened) {
    draft = opened;
    say(draft.edited ? "Your draft, from this browser" : "");
    await (library ??= load());
    const parent = document.getElementById("text");
    if (!parent || draft !== opened) return;
    document.getElementById("doubt").textContent = draft.doubt ?? "";
    view?.destroy();
    view = createEditor(parent, draft.text, { typed, pasted, ...hjbvi.assistance });
    mark(draft.mistake);
  }

  function mark(mistake) {
    document.getElementById("mistake").textContent = mistake?.message ?? "";
    view?.mark(mistake?.line, mistake?.message);
  }

  // The page opens, or another model is picked: carry on with its draft, if there is one.
  function start(query) {
    const origin = originOf(query);
    const found = origin ? drafts().find((each) => [each.origin, each.source].includes(origin)) : drafts()[0];
    clearTimeout(timer);
    draft = null;
    if (found) show(found);
  }

  function receive({ opened, model, mistake }) {
    if (opened && !draft) show({ origin: originOf(hjbvi.channel.state.asked) ?? opened.name, ...opened });
    if (!draft) return;
    Object.assign(draft, { mistake }, model && { title: model.title, source: model.source });
    if (draft.edited) store();
    mark(mistake);
  }

  // The server decodes it, so that an upload reads as the same file does on the command line.
  async function take(file) {
    if (file.size > MOST_BYTES) return hjbvi.status.toast("That file is too large to be a model file.");
    const response = await fetch(`${hjbvi.channel.prefix()}_decode`, { method: "POST", body: file }).catch(() => null);
    if (!response?.ok) return hjbvi.status.toast("The server could not read that file. Paste its text, or try again.");
    const { text, doubt } = await response.json();
    const name = file.name.replace(/\.[^.]*$/, "");
    show({ origin: `file:${Date.now()}`, name, text: text.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n"), doubt, edited: true });
    store();
    hjbvi.channel.state.query = {};
    hjbvi.channel.ask();
  }

  Object.assign(hjbvi.actions, {
    blank: ({ start }) => hjbvi.channel.replace({ blank: start }, true),
    upload() {
      const input = hjbvi.fields.make("input", { type: "file", accept: ".toml,.txt" });
      input.onchange = () => input.files[0] && take(input.files[0]);
      input.click();
    },
    download() {
      const href = URL.createObjectURL(new Blob([draft.text], { type: "application/toml" }));
      hjbvi.fields.make("a", { href, download: `${draft.name.replace(/[^\p{L}\p{N} _-]+/gu, "-")}.toml` }).click();
    },
    keep() {
      if (draft.mistake || !draft.source) return hjbvi.status.toast(draft.mistake ? "Mend the mistake first." : "This model is in the gallery.");
      const { title, source } = draft;
      const stored = hjbvi.storage.write("models", [...mine().filter((each) => each.title !== title), { title, source }]);
      hjbvi.status.toast(stored ? `“${title}” is in My models, in every page's model list.` : "This browser cannot store it.");
      hjbvi.fields.restore();
    },
    forget() {
      if (!confirm("Remove this draft from the browser, and from My models if it is there?")) return;
      hjbvi.storage.write("drafts", drafts().filter(({ origin }) => origin !== draft.origin));
      hjbvi.storage.write("models", mine().filter(({ source }) => !source || source !== draft.source));
      hjbvi.channel.replace(/^[\w-]+$/.test(draft.origin) && draft.origin !== "blank" ? { model: draft.origin } : { blank: "1" }, true);
    },
  });

  // Entries for the model list: each is a value, a label and a group.
  function choices(onEditor) {
    const kept = mine().map(({ title, source }) => [`source=${source}`, `My models: ${title}`, "My models"]);
    const open = onEditor ? drafts().filter(({ source }) => !mine().some((each) => each.source === source)) : [];
    return [...kept, ...open.map(({ origin, title, name }) => [`source=${origin}`, `Draft: ${title ?? name}`, "Drafts"])];
  }

  const details = () => draft && { text: draft.text, name: draft.name };
  return { start, receive, choices, details, mine };
})();
