// Sliders, number boxes and drop-down lists, each bound to a key of the link.
window.hjbvi = window.hjbvi || {};

hjbvi.fields = (() => {
  let last = null, held = null, typing = null;

  const rowOf = (element) => element.closest?.(".field");
  const make = (tag, properties, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };

  function makeRow(key, { label, symbol, words }) {
    const id = key.replace(".", "-"), name = `${key.split(".").pop()}: ${label}`;
    const row = make("div", { className: "field" });
    row.dataset.key = key;
    if (words.length) {
      row.classList.add("listed");
      row.box = make("select", { id: `select-${id}` });
      row.box.dataset.key = key;
    } else {
      row.slider = make("input", { id: `slider-${id}`, type: "range", min: 0, ariaLabel: `${symbol} ${label} (slider)` });
      row.box = make("input", { id: `box-${id}`, type: "text", autocomplete: "off", spellcheck: false });
    }
    row.note = make("p", { id: `error-${id}`, className: "error", role: "alert" });
    row.box.setAttribute("aria-describedby", row.note.id);
    const caption = make("label", { htmlFor: row.box.id, title: name }, make("span", { className: "symbol" }, symbol), ` ${label.toLowerCase() === symbol ? "" : label}`);
    row.append(...[caption, row.slider, row.box, row.note].filter(Boolean));
    return row;
  }

  function showField(row, field, error) {
    const { slider, box, note } = row;
    if (!slider) {
      fill(box, [field.stops, field.words], () => field.stops.map((value, n) => make("option", { value }, field.words[n])));
      box.selectedIndex = error ? -1 : field.position;
    } else if (slider !== held) {
      row.stops = field.stops;
      Object.assign(slider, { max: field.stops.length - 1, value: field.position });
      if (box !== typing) Object.assign(box, { value: field.text, placeholder: field.placeholder });
    }
    if (slider) slider.ariaValueText = field.text || field.placeholder;
    box.ariaInvalid = Boolean(error);
    if (note.textContent !== error) {
      note.textContent = error;
      if (error && innerWidth > 800) row.scrollIntoView({ block: "nearest" });
    }
  }

  // Rebuild an element's children only when they would differ, so that focus stays where it is.
  function fill(element, plan, children) {
    const signature = JSON.stringify(plan);
    if (element.signature !== signature) element.replaceChildren(...children());
    element.signature = signature;
  }

  function grouped(options) {
    const within = (name) => options.filter(([, , group]) => group === name).map(([value, text]) => make("option", { value, disabled: !value }, text));
    const names = [...new Set(options.map(([, , group]) => group))];
    return names.flatMap((label) => (label ? make("optgroup", { label }, ...within(label)) : within(label)));
  }

  function show(reply) {
    last = reply;
    for (const group of document.querySelectorAll("[data-fields]")) {
      const fields = Object.entries(reply.fields).filter(([, field]) => field.group === group.dataset.fields);
      fill(group, fields.map(([key, { label, words }]) => [key, label, !words.length]), () => fields.map((entry) => makeRow(...entry)));
      fields.forEach(([key, field], n) => showField(group.children[n], field, reply.error?.field === key ? reply.error.message : ""));
    }
    for (const [key, { value, options }] of Object.entries(reply.selects)) {
      const select = document.getElementById(`select-${key}`);
      if (!select) continue;
      const own = key === "model" ? hjbvi.editor.choices(hjbvi.channel.state.page === "editor") : [];
      const all = [...new Map([...options, ...own].map((option) => [option[0], option])).values()];
      fill(select, all, () => grouped(all));
      select.value = value;
    }
  }

  function slide(slider, dragging) {
    const row = rowOf(slider);
    row.box.value = row.stops[+slider.value];
    hjbvi.channel.change({ [row.dataset.key]: row.box.value }, { dragging });
  }

  function choose({ dataset: { key }, value }) {
    const view = hjbvi.links.view(hjbvi.channel.state.query);
    if (key === "model") hjbvi.channel.replace({ ...(value.startsWith("source=") ? { source: value.slice(7) } : { model: value }), ...hjbvi.links.place() }, true);
    else if (key === "preset") value && hjbvi.channel.replace({ ...JSON.parse(value), ...view });
    else hjbvi.channel.change({ [key]: value });
  }

  document.addEventListener("pointerdown", ({ target }) => (held = target.type === "range" ? target : null));
  for (const name of ["pointerup", "pointercancel"]) document.addEventListener(name, () => (held = null));

  document.addEventListener("input", ({ target }) => {
    if (!rowOf(target) || target.matches("select")) return;
    if (target.type === "range") slide(target, true);
    else typing = target;
  });

  function commit(box) {
    if (typing !== box) return;
    typing = null;
    hjbvi.channel.change({ [rowOf(box).dataset.key]: box.value.trim() });
  }

  document.addEventListener("keydown", ({ key, target }) => key === "Enter" && commit(target));
  document.addEventListener("focusout", ({ target }) => commit(target));
  document.addEventListener("change", ({ target }) => {
    if (target.matches("select[data-key]")) choose(target);
    else if (target.type === "range" && rowOf(target)) slide(target, false);
  });

  return { show, make, restore: () => last && show(last), forget: () => (last = null) };
})();
