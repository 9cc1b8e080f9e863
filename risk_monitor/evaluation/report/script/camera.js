// Where the view from above looks. A shot is {angle, centre, scale} with scale in pixels/m.

const PADDING = 34;
const MOST_SAMPLED_MOMENTS = 60;
const PIXELS_LONG = {unreadable: 11, close: 34, most: 70};

function turned({x, y}, angle) {
  return {
    x: x * Math.cos(angle) - y * Math.sin(angle),
    y: x * Math.sin(angle) + y * Math.cos(angle),
  };
}

// The direction in which the bodies are most spread out, in the sense in which most of them point.
function longAxis(bodies) {
  const middle = {x: mean(bodies.map(({x}) => x)), y: mean(bodies.map(({y}) => y))};
  const offsets = bodies.map(({x, y}) => [x - middle.x, y - middle.y]);
  const angle =
    Math.atan2(
      sum(offsets.map(([x, y]) => 2 * x * y)),
      sum(offsets.map(([x, y]) => x * x - y * y)),
    ) / 2;
  return mean(bodies.map(({yaw}) => Math.cos(yaw - angle) || 0)) < -0.5 ? angle + Math.PI : angle;
}

class Camera {
  // `shots` are the bodies at some moments of a span, which all get one scale.
  // The camera stands still, and unturned, if that costs little. Otherwise it travels with them.
  constructor(shots, [width, height], vehicleLength) {
    this.room = [width, height].map(side => Math.max(side - 2 * PADDING, 1));
    this.vehicleLength = vehicleLength;
    const all = shots.flat();
    const upright = this.fit(all, 0);
    const along = this.fit(all, longAxis(all));
    const still = along.scale > 1.6 * upright.scale ? along : upright;
    const travelling = Math.min(...shots.map(bodies => this.fit(bodies, longAxis(bodies)).scale));
    this.still = still.scale > 0.5 * travelling ? still : null;
    this.scale = this.still?.scale ?? travelling;
  }

  get isTooFar() {
    return this.scale * this.vehicleLength < PIXELS_LONG.unreadable;
  }

  fit(bodies, angle) {
    const places = bodies.map(body => turned(body, -angle));
    const [x, y] = ["x", "y"].map(axis => {
      const values = places.map(place => place[axis]).sort((a, b) => a - b);
      return {
        middle: (values[0] + values.at(-1)) / 2,
        size: values.at(-1) - values[0] + this.vehicleLength / 2,
      };
    });
    const scale = Math.min(
      this.room[0] / x.size,
      this.room[1] / y.size,
      PIXELS_LONG.most / this.vehicleLength,
    );
    return {angle, centre: {x: x.middle, y: y.middle}, scale};
  }

  wide(bodies) {
    return this.still ?? {...this.fit(bodies, longAxis(bodies)), scale: this.scale};
  }

  // Of a few of the bodies, turned as the wide shot is.
  close(few, bodies) {
    const shot = this.fit(few, this.wide(bodies).angle);
    return {
      ...shot,
      scale: Math.min(shot.scale, Math.max(this.scale, PIXELS_LONG.close / this.vehicleLength)),
    };
  }
}
