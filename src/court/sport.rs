//! The sports, as rows of data. Lengths are in metres, from the governing bodies' rules.

use std::fmt;
use std::str::FromStr;

use nalgebra::Vector3;

use crate::Error;

/// A sport whose court can be found in a picture.
///
/// ```
/// let sport: tbd::Sport = "Table tennis".parse()?;
/// assert_eq!(sport.name(), "table-tennis");
/// # Ok::<(), tbd::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Sport(usize);

/// All that is known of a game before it is seen.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rules {
    pub name: &'static str,
    /// Across and along, over the paint.
    pub size: [f64; 2],
    /// The singles court's width, and its lines where it has none for doubles.
    pub singles: Option<(f64, &'static [Stripe])>,
    /// How far the floor lies under a table's top.
    pub raised: Option<f64>,
    /// The lines' width.
    pub paint: f64,
    /// Those of the quarter where x and y are positive.
    pub stripes: &'static [Stripe],
    pub net: Option<Net>,
    pub ball: Ball,
    pub strokes: Strokes,
    /// A custom court has none.
    pub game: Option<Game>,
}

/// The middle of a painted line.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stripe {
    /// 0 if it runs across, and 1 if along.
    pub axis: usize,
    /// Its place on the other axis.
    pub at: f64,
    pub span: [f64; 2],
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Net {
    /// Of its top, in the middle.
    pub height: f64,
    /// By how much it may differ from that there.
    pub doubt: f64,
    /// By how much it may be higher over the side lines.
    pub sag: f64,
    pub tape: f64,
}

/// A usual value, and its standard deviation.
pub type About = [f64; 2];

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ball {
    pub radius: f64,
    /// Deceleration over the square of the speed, per metre; the deviation is a share of it.
    pub drag: About,
    /// The standard deviation of the rate at which spin bends the path, in radians a second.
    pub spin: f64,
    /// By how many metres it strays from a smooth flight: a shuttle turns over, and swings.
    pub wobble: f64,
    /// The share of its speed that a bounce gives back: along the ground, and upwards.
    pub rebound: [About; 2],
}

/// Where and how hard the ball is struck.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Strokes {
    /// The distance from the net.
    pub depth: About,
    /// The same for a ball that has not bounced.
    pub volley_depth: About,
    pub height: About,
    /// A brisk speed along the court, in metres a second.
    pub pace: f64,
    /// In km/h, a little over the sport's record. A fit that gives more is wrong.
    pub fastest: f64,
    /// Whether each stroke must send the ball over the net.
    pub alternate: bool,
}

/// How points are played.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Game {
    pub serve: Serve,
    /// Whether a ball that has bounced once is still in play.
    pub may_bounce: bool,
    /// The least and the most seconds from one stroke to the next.
    pub intervals: [f64; 2],
    /// How far beyond the side lines play goes on. Further out is the next court.
    pub run_off: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Serve {
    /// How far from the net it is struck.
    pub depth: About,
    /// The least and the most that it is struck over the ground.
    pub height: [f64; 2],
    /// Its least and its greatest speed.
    pub kmh: [f64; 2],
    /// Where it must land, in doubles and in singles: up to so far from the middle line, and
    /// between two distances from the net.
    pub boxes: [[f64; 3]; 2],
    pub is_diagonal: bool,
    /// Whether it bounces on the server's side first.
    pub bounces_first: bool,
}

impl Serve {
    /// The least and the most that it is struck from the net.
    pub fn depths(&self) -> [f64; 2] {
        [-2.5, 2.5].map(|deviations| self.depth[0] + deviations * self.depth[1])
    }
}

const fn across(at: f64, from: f64, to: f64) -> Stripe {
    Stripe { axis: 0, at, span: [from, to] }
}

const fn along(at: f64, from: f64, to: f64) -> Stripe {
    Stripe { axis: 1, at, span: [from, to] }
}

#[rustfmt::skip]
const SPORTS: [Rules; 6] = [
    Rules {
        name: "tennis", size: [10.97, 23.77], raised: None, paint: 0.05,
        singles: Some((8.23, &[
            across(11.86, 0.0, 4.115), across(6.375, 0.0, 4.115), along(4.09, 0.0, 11.885), along(0.0, 0.0, 6.4),
        ])),
        stripes: &[
            across(11.86, 0.0, 5.485), across(6.375, 0.0, 4.115),
            along(5.46, 0.0, 11.885), along(4.09, 0.0, 11.885), along(0.0, 0.0, 6.4),
        ],
        net: Some(Net { height: 0.914, doubt: 0.015, sag: 0.15, tape: 0.06 }),
        ball: Ball { radius: 0.0335, drag: [0.020, 0.12], spin: 0.22, wobble: 0.0, rebound: [[0.68, 0.1], [0.77, 0.1]] },
        strokes: Strokes { depth: [11.8, 2.2], volley_depth: [4.5, 2.5], height: [1.1, 0.7], pace: 30.0, fastest: 265.0, alternate: true },
        game: Some(Game {
            serve: Serve { depth: [11.9, 0.8], height: [2.0, 3.7], kmh: [50.0, 265.0], boxes: [[4.115, 0.0, 6.4]; 2], is_diagonal: true, bounces_first: false },
            may_bounce: true, intervals: [0.5, 4.0], run_off: 2.8,
        }),
    },
    Rules {
        name: "table-tennis", size: [1.525, 2.74], singles: None, raised: Some(0.76), paint: 0.02,
        stripes: &[across(1.36, 0.0, 0.7625), along(0.7525, 0.0, 1.37)],
        net: Some(Net { height: 0.1525, doubt: 0.005, sag: 0.0, tape: 0.015 }),
        ball: Ball { radius: 0.02, drag: [0.135, 0.15], spin: 1.2, wobble: 0.0, rebound: [[0.82, 0.22], [0.89, 0.07]] },
        strokes: Strokes { depth: [1.7, 0.7], volley_depth: [1.7, 0.7], height: [0.25, 0.2], pace: 11.0, fastest: 140.0, alternate: true },
        game: Some(Game {
            serve: Serve { depth: [1.6, 0.22], height: [0.05, 0.7], kmh: [9.0, 45.0], boxes: [[0.7625, 0.0, 1.37]; 2], is_diagonal: false, bounces_first: true },
            may_bounce: true, intervals: [0.2, 1.8], run_off: 1.5,
        }),
    },
    Rules {
        name: "badminton", size: [6.1, 13.4], raised: None, paint: 0.04,
        singles: Some((5.18, &[
            across(6.68, 0.0, 2.59), across(2.0, 0.0, 2.59), along(2.57, 0.0, 6.7), along(0.0, 1.98, 6.7),
        ])),
        stripes: &[
            across(6.68, 0.0, 3.05), across(5.92, 0.0, 3.05), across(2.0, 0.0, 3.05),
            along(3.03, 0.0, 6.7), along(2.57, 0.0, 6.7), along(0.0, 1.98, 6.7),
        ],
        net: Some(Net { height: 1.524, doubt: 0.015, sag: 0.026, tape: 0.038 }),
        ball: Ball { radius: 0.03, drag: [0.21, 0.1], spin: 0.06, wobble: 0.012, rebound: [[0.25, 0.25], [0.25, 0.2]] },
        strokes: Strokes { depth: [3.8, 2.0], volley_depth: [3.8, 2.0], height: [1.7, 1.0], pace: 35.0, fastest: 570.0, alternate: true },
        game: Some(Game {
            serve: Serve { depth: [2.8, 0.6], height: [0.5, 1.45], kmh: [15.0, 130.0], boxes: [[3.05, 1.98, 5.94], [2.59, 1.98, 6.7]], is_diagonal: true, bounces_first: false },
            may_bounce: false, intervals: [0.25, 2.8], run_off: 0.7,
        }),
    },
    Rules {
        name: "volleyball", size: [9.0, 18.0], singles: None, raised: None, paint: 0.05,
        stripes: &[
            across(8.975, 0.0, 4.5), across(2.975, 0.0, 4.5), across(0.0, 0.0, 4.5),
            along(4.475, 0.0, 9.0),
        ],
        // Men's and women's nets differ by 19 cm.
        net: Some(Net { height: 2.335, doubt: 0.1, sag: 0.02, tape: 0.07 }),
        ball: Ball { radius: 0.105, drag: [0.03, 0.3], spin: 0.1, wobble: 0.0, rebound: [[0.72, 0.15], [0.7, 0.12]] },
        strokes: Strokes { depth: [4.5, 3.5], volley_depth: [4.5, 3.5], height: [2.0, 1.0], pace: 14.0, fastest: 150.0, alternate: false },
        game: Some(Game {
            serve: Serve { depth: [9.3, 1.1], height: [0.8, 3.7], kmh: [25.0, 150.0], boxes: [[4.5, 0.0, 9.0]; 2], is_diagonal: false, bounces_first: false },
            may_bounce: false, intervals: [0.3, 3.5], run_off: 4.0,
        }),
    },
    Rules {
        name: "pickleball", size: [6.096, 13.411], singles: None, raised: None, paint: 0.051,
        stripes: &[
            across(6.68, 0.0, 3.048), across(2.108, 0.0, 3.048),
            along(3.022, 0.0, 6.7055), along(0.0, 2.134, 6.7055),
        ],
        net: Some(Net { height: 0.864, doubt: 0.015, sag: 0.05, tape: 0.05 }),
        ball: Ball { radius: 0.037, drag: [0.045, 0.15], spin: 0.17, wobble: 0.0, rebound: [[0.68, 0.12], [0.62, 0.1]] },
        strokes: Strokes { depth: [5.0, 2.5], volley_depth: [2.1, 0.6], height: [0.8, 0.5], pace: 15.0, fastest: 150.0, alternate: true },
        game: Some(Game {
            serve: Serve { depth: [7.0, 0.4], height: [0.15, 1.3], kmh: [35.0, 110.0], boxes: [[3.048, 2.134, 6.7055]; 2], is_diagonal: true, bounces_first: false },
            may_bounce: true, intervals: [0.3, 3.2], run_off: 1.6,
        }),
    },
    Rules {
        name: "beach-volleyball", size: [8.0, 16.0], singles: None, raised: None, paint: 0.05,
        stripes: &[across(7.975, 0.0, 4.0), along(3.975, 0.0, 8.0)],
        net: Some(Net { height: 2.335, doubt: 0.1, sag: 0.02, tape: 0.08 }),
        // Sand gives little back.
        ball: Ball { radius: 0.107, drag: [0.03, 0.3], spin: 0.1, wobble: 0.0, rebound: [[0.5, 0.25], [0.35, 0.2]] },
        strokes: Strokes { depth: [4.0, 3.2], volley_depth: [4.0, 3.2], height: [2.0, 1.0], pace: 13.0, fastest: 130.0, alternate: false },
        game: Some(Game {
            serve: Serve { depth: [8.3, 1.1], height: [0.8, 3.7], kmh: [25.0, 130.0], boxes: [[4.0, 0.0, 8.0]; 2], is_diagonal: false, bounces_first: false },
            may_bounce: false, intervals: [0.3, 3.5], run_off: 4.0,
        }),
    },
];

impl Sport {
    /// Every sport that this release knows.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..SPORTS.len()).map(Self)
    }

    /// As flags, properties and files spell it.
    pub fn name(self) -> &'static str {
        self.rules().name
    }

    pub(crate) fn rules(self) -> &'static Rules {
        &SPORTS[self.0]
    }
}

impl FromStr for Sport {
    type Err = Error;

    /// Capitals, spaces and underscores make no difference.
    fn from_str(name: &str) -> Result<Self, Error> {
        let letters = |name: &str| name.to_lowercase().replace([' ', '-', '_'], "");
        Self::all().find(|sport| letters(sport.name()) == letters(name.trim())).ok_or_else(|| {
            let known = Vec::from_iter(Self::all().map(Self::name)).join(", ");
            Error::Setting(format!("sport must be one of {known}, not \"{name}\""))
        })
    }
}

impl fmt::Display for Sport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}

impl fmt::Debug for Sport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl Rules {
    pub const CUSTOM: &str = "custom";

    /// A bare rectangle on the ground, and a sphere that may be thrown from anywhere.
    pub fn custom(size: [f64; 2], diameter: f64, kilograms: Option<f64>) -> Self {
        /// Half the air's density times a sphere's drag coefficient, in kilograms a cubic metre.
        const AIR: f64 = 0.5 * 1.2 * 0.47;
        /// Most balls' drag lies within a factor of four of this, per metre.
        const USUAL_DRAG: About = [0.025, 0.8];
        let (radius, reach) = (diameter / 2.0, size[0].max(size[1]));
        let area = std::f64::consts::PI * radius * radius;
        Self {
            name: Self::CUSTOM,
            size,
            singles: None,
            raised: None,
            paint: 0.0,
            stripes: &[],
            net: None,
            ball: Ball {
                radius,
                drag: kilograms.map_or(USUAL_DRAG, |mass| [AIR * area / mass, 0.3]),
                spin: 0.05,
                wobble: 0.0,
                rebound: [[0.75, 0.2], [0.7, 0.2]],
            },
            strokes: Strokes {
                depth: [0.0, reach + 2.0],
                volley_depth: [0.0, reach + 2.0],
                height: [1.2, 1.5],
                pace: 6.0 + reach,
                fastest: f64::MAX,
                alternate: false,
            },
            game: None,
        }
    }

    /// Every line, with the halves that meet joined.
    pub fn lines(&self) -> Vec<Stripe> {
        let mut lines = Vec::new();
        for &Stripe { axis, at, span: [from, to] } in self.stripes {
            let spans = if from == 0.0 { &[[-to, to]][..] } else { &[[-to, -from], [from, to]] };
            for &at in &[at, -at][..1 + usize::from(at != 0.0)] {
                lines.extend(spans.iter().map(|&span| Stripe { axis, at, span }));
            }
        }
        lines
    }

    /// The ends of every line, or of a bare rectangle's sides.
    pub fn plan(&self) -> Vec<[[f64; 2]; 2]> {
        let (lines, corners) = (self.lines(), self.corners());
        match lines.is_empty() {
            true => (0..4).map(|k| [corners[k], corners[(k + 1) % 4]]).collect(),
            false => lines.iter().map(|line| [line.point(0.0), line.point(1.0)]).collect(),
        }
    }

    /// Those of a court that has the singles lines alone.
    pub fn for_singles(&self) -> Option<Self> {
        let ((width, stripes), mut game) = (self.singles?, self.game?);
        game.serve.boxes[0] = game.serve.boxes[1];
        game.run_off += (self.size[0] - width) / 2.0;
        Some(Self {
            size: [width, self.size[1]],
            singles: None,
            stripes,
            game: Some(game),
            ..*self
        })
    }

    pub fn width(&self, singles: bool) -> f64 {
        self.singles.filter(|_| singles).map_or(self.size[0], |(width, _)| width)
    }

    /// Whether a ball at this x is nearer to the next court's play than to ours.
    pub fn is_beside(&self, x: f64) -> bool {
        self.game.is_some_and(|game| x.abs() > self.size[0] / 2.0 + game.run_off)
    }

    /// Whether it is no more than an outline, as any window frame or mat has.
    pub fn is_bare(&self) -> bool {
        self.stripes.len() <= 2
    }

    /// How far `place` lies beyond the nearest boundary; negative inside.
    pub fn outside(&self, place: &Vector3<f64>) -> f64 {
        (place.x.abs() - self.size[0] / 2.0).max(place.y.abs() - self.size[1] / 2.0)
    }

    /// Whether a table's top lies between an `eye` and `place`.
    pub fn hides(&self, eye: &Vector3<f64>, place: &Vector3<f64>) -> bool {
        let on_top = eye + (place - eye) * (eye.z / (eye.z - place.z));
        self.raised.is_some()
            && place.z < -self.ball.radius
            && self.outside(&on_top) < -self.ball.radius
    }

    /// In the order of a calibration file.
    pub fn corners(&self) -> [[f64; 2]; 4] {
        let [x, y] = self.size.map(|side| side / 2.0);
        [[-x, -y], [x, -y], [x, y], [-x, y]]
    }
}

impl Stripe {
    /// Its x and y, at `share` of the way.
    pub fn point(&self, share: f64) -> [f64; 2] {
        let mut point = [self.at; 2];
        point[self.axis] = self.span[0] + share * (self.span[1] - self.span[0]);
        point
    }
}
