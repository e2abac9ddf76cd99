// Scenarios pinned for the Compare page. The browser keeps them; on that page they are part of the link.
window.hjbvi = window.hjbvi || {};

hjbvi.pins = (() => {
  const KEYS = [1, 2, 3, 4, 5, 6].map((n) => `pin${n}`);
  const asKeys = (pins) => Object.fromEntries(KEYS.map((key, n) => [key, pins[n] ?? null]));
  const inLink = (query) => KEYS.map((key) => query[key]).filter(Boolean);
  const comparing = () => hjbvi.channel.state.page === "compare";
  const current = () => (comparing() ? inLink(hjbvi.channel.state.query) : hjbvi.storage.read("pins") ?? []);

  function keep(pins) {
    hjbvi.storage.write("pins", pins);
    if (comparing()) hjbvi.channel.change({ view: null, ...asKeys(pins) });
  }

  Object.assign(hjbvi.actions, {
    pin() {
      const { query, error } = hjbvi.channel.state, pins = current();
      const pin = new URLSearchParams(hjbvi.links.scenario(query)).toString();
      if (error || !pin) return hjbvi.status.toast("There is no valid scenario here to pin.");
      if (pins.includes(pin)) return hjbvi.status.toast("This scenario is pinned already.");
      if (pins.length === KEYS.length) return hjbvi.status.toast("Six scenarios are pinned. Unpin one on the Compare page first.");
      keep([...pins, pin]);
      hjbvi.status.toast(`Pinned for Compare: ${pins.length + 1} of 6.`);
    },
    unpin: ({ key }) => keep(current().filter((pin) => pin !== hjbvi.channel.state.query[key])),
  });

  // A link's own pins come before this browser's.
  function added(query) {
    const stored = inLink(query).length ? [] : hjbvi.storage.read("pins") ?? [];
    return { ...query, ...Object.fromEntries(stored.map((pin, n) => [KEYS[n], pin])) };
  }

  return { added };
})();
