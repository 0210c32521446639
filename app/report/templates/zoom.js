// Zooms and searches the diagrams. The report is complete without it. Names only ever become text nodes.
"use strict";
(() => {
  const WIDTH = 1000, MOST_ZOOM = 128, MOST_LABELS = 400, MOST_MATCHES = 12;
  const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  let places = [], nodes = [];

  function drawn(name, attributes, words = "") {
    const element = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = words;
    return element;
  }

  // An exact name or id comes first, so that "Bus 1" is not lost among "Bus 10" to "Bus 199".
  function matching(query) {
    const exact = (place) => [place.short, place.id].some((text) => folded(text) === query);
    const found = places.filter((place) => place.key.includes(query));
    return [...found.filter(exact), ...found.filter((place) => !exact(place))];
  }

  // The zoom at which a place's nearest neighbours are far enough from it for their labels, on a picture
  // that is `pixels` wide.
  function readableZoom(place, pixels) {
    const distances = nodes.map((node) => Math.hypot(node.x - place.x, node.y - place.y)).filter(Boolean);
    const near = distances.sort((a, b) => a - b)[Math.min(3, distances.length - 1)] ?? WIDTH;
    return Math.max((70 * WIDTH) / pixels / near, 2);
  }

  function enliven(figure) {
    const [view, svg, tools, matches] = [".view", "svg", ".tools", ".matches"].map((each) => figure.querySelector(each));
    const lines = [...svg.querySelectorAll(":scope > path")].map((path) => [
      path, Number(path.getAttribute("stroke-width")), path.getAttribute("stroke-dasharray"),
    ]);
    const marks = [...svg.querySelectorAll(":scope > g[transform]")].map((mark) => [mark, mark.getAttribute("transform")]);
    const spots = marks.map(([mark]) => mark.transform.baseVal[0].matrix).map(({ e, f }) => ({ x: e, y: f }));
    const overlay = svg.appendChild(drawn("g", { class: "overlay" }));
    let zoom = 1, chosen = null;
    const scale = () => svg.getBoundingClientRect().width / WIDTH;

    function label() {
      const pixel = 1 / scale(), parts = [];
      const inView = ({ x, y }) =>
        Math.abs(x / pixel - view.scrollLeft - view.clientWidth / 2) < view.clientWidth / 2 + 50 &&
        Math.abs(y / pixel - view.scrollTop - view.clientHeight / 2) < view.clientHeight / 2 + 20;
      // Boxes in pixels, by their left end and baseline. A label covers no mark, and no other label.
      const taken = [...spots, ...(chosen ? [chosen] : [])].filter(inView)
        .map(({ x, y }) => ({ x: x / pixel - 12, y: y / pixel + 4, wide: 24 }));
      const write = (place, words, weight) => {
        const wide = 7 * words.length + 4;
        const box = { x: place.x / pixel - wide / 2, y: place.y / pixel - 8, wide };
        const covers = (other) =>
          Math.abs(other.y - box.y) < 14 && other.x < box.x + box.wide && box.x < other.x + other.wide;
        if (place === chosen) {
          box.x = Math.max(box.x, 2);
          box.y += place.y / pixel < 36 ? 38 : -12;
        } else if (taken.some(covers)) {
          box.y += 25;
          if (taken.some(covers)) return;
        }
        taken.push(box);
        const where = `translate(${(box.x + wide / 2) * pixel} ${box.y * pixel}) scale(${pixel})`;
        const halo = { stroke: "white", "stroke-width": 3, "paint-order": "stroke" };
        const font = { "font-size": 12, "font-weight": weight, "text-anchor": "middle" };
        parts.push(drawn("text", { transform: where, ...font, ...halo }, words));
      };
      if (chosen) {
        const ring = { fill: "none", stroke: "#b00020", "stroke-width": 3 * pixel };
        parts.push(drawn("circle", { cx: chosen.x, cy: chosen.y, r: 14 * pixel, class: "chosen", ...ring }));
        write(chosen, chosen.label, "bold");
      }
      for (const node of zoom > 1 ? nodes.filter(inView) : []) {
        if (node !== chosen && parts.length < MOST_LABELS) write(node, node.short, "normal");
      }
      overlay.replaceChildren(...parts);
    }

    // `at` is a point of the picture, and goes to `to` in the view. Lines and marks keep their size.
    function zoomTo(wanted, at, to) {
      const middle = () => ({ x: view.clientWidth / 2, y: view.clientHeight / 2 });
      const from = to ?? middle();
      at ??= { x: (view.scrollLeft + from.x) / scale(), y: (view.scrollTop + from.y) / scale() };
      zoom = Math.min(Math.max(wanted, 1), MOST_ZOOM);
      view.classList.toggle("zoomed", zoom > 1);
      svg.style.width = `${100 * zoom}%`;
      const size = zoom > 1 ? Math.min(zoom ** 0.25, 1.6) / scale() : 1;
      for (const [path, width, dashes] of lines) {
        const least = zoom > 1 ? (path.getAttribute("d").endsWith("h0") ? 6 : 1) / scale() : 0;
        path.setAttribute("stroke-width", Math.max(width * size, least));
        if (dashes) path.setAttribute("stroke-dasharray", dashes.split(" ").map((each) => each * size).join(" "));
      }
      for (const [mark, place] of marks) mark.setAttribute("transform", `${place} scale(${size})`);
      svg.querySelector("pattern")?.setAttribute("patternTransform", `scale(${size}) rotate(45)`);
      to ??= middle();
      view.scrollTo(at.x * scale() - to.x, at.y * scale() - to.y);
      label();
    }

    function choose(place) {
      chosen = place;
      if (place) zoomTo(readableZoom(place, view.clientWidth), place);
      else zoomTo(1);
    }

    function search(text) {
      const query = folded(text.trim()), found = query ? matching(query) : [];
      const buttons = found.slice(0, MOST_MATCHES).map((place) => {
        const words = `${place.kind} ${place.label}`;
        const onclick = () => {
          choose(place);
          figure.dispatchEvent(new CustomEvent("match", { detail: place, bubbles: true }));
        };
        return Object.assign(document.createElement("button"), { textContent: words, onclick });
      });
      const more = found.length > MOST_MATCHES ? `and ${found.length - MOST_MATCHES} more` : "";
      matches.replaceChildren(...buttons, query && !found.length ? "Nothing has that name or id." : more);
      choose(found[0] ?? null);
    }

    const pointed = (event) => {
      const box = view.getBoundingClientRect();
      return { x: event.clientX - box.left, y: event.clientY - box.top };
    };
    const [closer, further, whole] = tools.querySelectorAll("button");
    closer.onclick = () => zoomTo(zoom * 2);
    further.onclick = () => zoomTo(zoom / 2);
    whole.onclick = () => zoomTo(1);
    tools.querySelector("input").oninput = (event) => search(event.target.value);
    view.onscroll = label;
    view.ondblclick = (event) => zoomTo(zoom * 2, null, pointed(event));
    view.onpointermove = (event) => {
      if (event.pointerType === "mouse" && event.buttons === 1) view.scrollBy(-event.movementX, -event.movementY);
    };
    view.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      zoomTo(zoom * 2 ** (-event.deltaY / 200), null, pointed(event));
    }, { passive: false });
    addEventListener("beforeprint", () => choose(null));
    tools.hidden = false;
  }

  function start() {
    places = JSON.parse(document.getElementById("diagrams").dataset.places ?? "[]").map(
      ([x, y, kind, short, id, label]) => ({ x, y, kind, short, id, label, key: folded(label) }),
    );
    nodes = places.filter((place) => place.kind === "node");
    document.querySelectorAll("#diagrams figure").forEach(enliven);
  }

  start();
  document.addEventListener("diagramschange", start); // the front page gets its diagram later
})();
