// From buttons, keys and the pointer to the Viewer.

function connectControls(viewer) {
  byId("play").onclick = () => (viewer.player ? viewer.pause() : viewer.play());
  byId("earlier").onclick = () => viewer.pan(-0.5);
  byId("later").onclick = () => viewer.pan(0.5);
  byId("zoom-in").onclick = () => viewer.zoom(0.5);
  byId("zoom-out").onclick = () => viewer.zoom(2);
  byId("whole").onclick = () => viewer.choose({span: viewer.whole});
  byId("moment").oninput = ({target}) => viewer.choose({tick: Number(target.value)});
  byId("vehicle").onchange = ({target}) => viewer.show({vehicle: Number(target.value)});
  byId("close").onchange = ({target}) => viewer.show({close: target.checked});
  // Not on a click: while playing, the body under the pointer is replaced before the button is up.
  byId("scene").onpointerdown = ({target}) => {
    if (target.dataset.vehicle) viewer.show({vehicle: Number(target.dataset.vehicle)});
  };
  for (const button of document.querySelectorAll("button[data-tick]")) {
    button.onclick = () => {
      viewer.choose(viewer.target(button.dataset));
      if (!byId("list").contains(button)) byId("screen").scrollIntoView();
    };
  }
  addEventListener("resize", () => viewer.show({}));
  addEventListener("hashchange", ({newURL}) => viewer.choose(viewer.address.read(newURL)));
}

function connectKeys(viewer) {
  addEventListener("keydown", event => {
    const action = {
      ArrowLeft: () => viewer.step(-1, event.shiftKey),
      ArrowRight: () => viewer.step(1, event.shiftKey),
      "+": () => viewer.zoom(0.5),
      "=": () => viewer.zoom(0.5),
      "-": () => viewer.zoom(2),
    }[event.key];
    const isTaken =
      event.ctrlKey || event.altKey || event.metaKey || event.target.closest("select, .scroll");
    if (!action || isTaken) return;
    event.preventDefault();
    action();
  });
}

function connectPlot(viewer, plot) {
  const {element} = plot;
  let pressedAt;
  element.on("plotly_relayout", ({"xaxis.range[0]": first, "xaxis.range[1]": last}) => {
    viewer.plotted = null;
    if (first !== undefined) viewer.choose({span: [first + 0.5, last - 0.5]});
  });
  element.on("plotly_doubleclick", () => viewer.choose({span: viewer.whole}));
  element.addEventListener("pointerdown", event => (pressedAt = event.clientX));
  element.addEventListener("click", event => {
    if (Math.abs(event.clientX - pressedAt) < 8) viewer.choose(plot.locate(event));
  });
}
