// The Gallery page's search and tags. Both are keys of the link.
window.hjbvi = window.hjbvi || {};

hjbvi.gallery = (() => {
  const MOST_CHARACTERS = 1000000; // of "My models" in one request
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").replace(/[-–]/g, " ").toLowerCase();
  const chosen = () => hjbvi.channel.state.query.tags?.split(",") ?? [];
  const all = (selector) => [...document.querySelectorAll(selector)];

  function filter() {
    const words = plain(hjbvi.channel.state.query.search ?? "").split(/\s+/), tags = chosen();
    const cards = all(".wall > .card");
    for (const card of cards) {
      const text = plain(card.dataset.words), own = JSON.parse(card.dataset.tags);
      card.hidden = !(words.every((word) => text.includes(word)) && tags.every((tag) => own.includes(tag)));
    }
    for (const shelf of all(".shelf")) shelf.hidden = !shelf.querySelector(".card:not([hidden])");
    for (const button of all("[data-tag]")) button.ariaPressed = tags.includes(button.dataset.tag);
    const count = cards.filter((card) => !card.hidden).length;
    document.getElementById("found").textContent = `${count < cards.length ? `${count} of ` : ""}${cards.length} models`;
    document.getElementById("nothing").hidden = count > 0;
  }

  function change(changes) {
    hjbvi.channel.change(changes);
    filter();
  }

  function start() {
    const value = hjbvi.channel.state.query.search ?? "";
    const box = hjbvi.fields.make("input", { id: "search", type: "search", value, oninput: () => change({ search: box.value }) });
    document.getElementById("search-place").replaceChildren(hjbvi.fields.make("label", { htmlFor: box.id }, "Search"), box);
    new MutationObserver(filter).observe(document.getElementById("mine"), { childList: true });
    filter();
  }

  hjbvi.actions.tag = ({ tag }) => change({ tags: (chosen().includes(tag) ? chosen().filter((each) => each !== tag) : [...chosen(), tag]).join() });

  function details() {
    let length = 0;
    return { mine: hjbvi.editor.mine().map(({ source }) => ((length += source.length) < MOST_CHARACTERS ? source : "")) };
  }

  return { start, details };
})();
