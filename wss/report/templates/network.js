"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const parts = (id) => [...byId(id).children];
  const data = JSON.parse(byId("network-data").textContent);
  const [pipes, nodes, arrows, flows] = ["pipes", "nodes", "arrows", "flows"].map(parts);
  const [picker, figures, tip, frame] = ["period", "figures", "tip", "frame"].map(byId);
  const { units } = data;
  const now = {};
  // Marks grow more slowly than the zoom, so that crowded ones come apart.
  let shrink = 1;

  function format(value, digits = 4) {
    if (Number.isNaN(value)) return "–";
    if (value && Math.abs(value) < 1e-5) return Number(value.toPrecision(digits)).toExponential().replaceAll("-", "−");
    const whole = Math.abs(value) >= 10 ** digits;
    const options = whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
    return value.toLocaleString("en-US", options).replace("-", "−");
  }

  function colour(salinity, dry) {
    if (Number.isNaN(salinity)) return dry;
    const [low, high] = data.salinityRange;
    const share = Math.min(Math.max((salinity - low) / (high - low), 0), 1);
    return data.colours[Math.round(share * (data.colours.length - 1))];
  }

  function drawPipe(pipe, i) {
    const flow = now.flow[i];
    const width = Math.max(Math.abs(flow) * data.widthPerFlow, data.thinnest);
    const stroke = colour(flow ? now.pipeSalinity[i] : NaN, data.idle.colour);
    pipe.setAttribute("stroke-width", (shrink * (flow ? width : data.idle.width)).toFixed(2));
    pipe.setAttribute("stroke", stroke);
    const size = shrink * Math.sign(flow) * (data.arrow[0] * width + data.arrow[1]);
    arrows[i]?.firstChild.setAttribute("transform", `scale(${size.toFixed(1)})`);
    arrows[i]?.firstChild.setAttribute("fill", stroke);
    flows[i]?.replaceChildren(flow ? format(Math.abs(flow), 3) : "");
  }

  function fillTable() {
    const body = figures.querySelector("tbody");
    body.replaceChildren();
    if (!figures.open) return;
    data.pipes.forEach((name, i) => {
      const row = body.appendChild(document.createElement("tr"));
      const names = [name, data.nodes[data.tails[i]], data.nodes[data.heads[i]]];
      for (const text of names) row.insertCell().append(text);
      const salinity = units.salinity ? [now.flow[i] ? now.pipeSalinity[i] : NaN] : [];
      for (const value of [now.flow[i], ...salinity]) {
        Object.assign(row.insertCell(), { className: "number", textContent: format(value) });
      }
    });
  }

  function show() {
    const period = picker.selectedIndex;
    for (const name of ["flow", "pipeSalinity", "salinity", "shortage", "price"]) {
      now[name] = data[name]?.[period].split(" ").map(Number);
    }
    pipes.forEach(drawPipe);
    nodes.forEach((node, i) => {
      node.setAttribute("fill", colour(now.salinity[i], "#fff"));
      node.transform.baseVal[1].setScale(shrink * data.radius, shrink * data.radius);
    });
    byId("names").setAttribute("font-size", shrink * data.fontSize);
    for (const ring of parts("rings")) {
      ring.setAttribute("r", 1.65 * shrink * data.radius);
      ring.setAttribute("visibility", now.shortage[ring.dataset.node] ? "visible" : "hidden");
    }
    byId("shown").textContent = picker.options[period].textContent;
    byId("earlier").disabled = period === 0;
    byId("later").disabled = period === picker.length - 1;
    fillTable();
  }

  function describe(element) {
    const line = (name, value, unit) => (unit && Number.isFinite(value) ? [`${name}: ${format(value)} ${unit}`] : []);
    let i = nodes.indexOf(element);
    if (i >= 0) {
      return [
        `${data.nodes[i]} (${data.kinds[i]})`,
        ...line("Salinity", now.salinity[i], units.salinity),
        ...line("Shortage", now.shortage[i] || NaN, units.volume),
        ...line("Price", now.price?.[i], units.price),
      ];
    }
    if ((i = pipes.indexOf(element)) < 0) return [];
    return [
      data.pipes[i] + (data.twoWay.includes(i) ? " (two-way)" : ""),
      `From ${data.nodes[data.tails[i]]} to ${data.nodes[data.heads[i]]}`,
      ...line("Flow", now.flow[i], units.volume),
      ...line("Salinity", now.flow[i] ? now.pipeSalinity[i] : NaN, units.salinity),
    ];
  }

  function point(event) {
    tip.textContent = describe(event.target).join("\n");
    tip.hidden = !tip.textContent;
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
  }

  function zoom() {
    const times = Number(byId("zoom").value);
    const x = (frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth;
    const y = (frame.scrollTop + frame.clientHeight / 2) / frame.scrollHeight;
    frame.style.height = times === 1 ? "" : `${frame.offsetHeight}px`;
    byId("map").style.width = `${100 * times}%`;
    frame.scrollLeft = x * frame.scrollWidth - frame.clientWidth / 2;
    frame.scrollTop = y * frame.scrollHeight - frame.clientHeight / 2;
    shrink = times ** -0.6;
    show();
  }

  const step = (by) => () => {
    picker.selectedIndex += by;
    show();
  };
  picker.addEventListener("change", show);
  byId("earlier").addEventListener("click", step(-1));
  byId("later").addEventListener("click", step(1));
  byId("zoom").addEventListener("change", zoom);
  addEventListener("beforeprint", () => {
    byId("zoom").value = "1";
    zoom();
  });
  figures.addEventListener("toggle", fillTable);
  frame.addEventListener("pointermove", point);
  frame.addEventListener("pointerleave", () => (tip.hidden = true));
  byId("controls").hidden = figures.hidden = false;
  show();
})();
