// What the browser remembers. Storage may be full or switched off, and the pages work without it.

function store(name) {
  const safely = (use) => {
    try {
      return use(window[name]);
    } catch {
      return null;
    }
  };
  return {
    get: (key) => safely((area) => JSON.parse(area.getItem(`gridhall ${key}`))),
    set: (key, value) => safely((area) => area.setItem(`gridhall ${key}`, JSON.stringify(value))),
    /** Forget every key that starts so. */
    forget: (start) =>
      safely((area) => {
        const keys = Object.keys(area).filter((key) => key.startsWith(`gridhall ${start}`));
        keys.forEach((key) => area.removeItem(key));
      }),
  };
}

/** For this tab alone, so that one browser can hold several teams. */
export const inTab = store("sessionStorage");
export const inBrowser = store("localStorage");
