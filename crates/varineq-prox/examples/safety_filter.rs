//! A safety filter: at each tick, a robot's wished velocity is projected onto those that keep it clear of moving obstacles.
//!
//! With the clearance h from an obstacle, the barrier condition `dh/dt >= -RATE h` is a row in the velocity. Its normal and
//! its bound both change at each tick.

use std::error::Error;
use std::time::Duration;

use varineq_prox::{Active, LinalgError, Matrix, Projector, ProxError, Set};

const TICK: f64 = 0.02;
const RATE: f64 = 2.0;
const TOP_SPEED: f64 = 1.0;
const GOAL: [f64; 2] = [10.0, 0.0];

struct Obstacle {
    center: [f64; 2],
    velocity: [f64; 2],
    radius: f64,
}

impl Obstacle {
    /// The unit vector from the robot to the obstacle, and the clearance.
    fn seen_from(&self, robot: [f64; 2]) -> ([f64; 2], f64) {
        let [dx, dy] = [self.center[0] - robot[0], self.center[1] - robot[1]];
        let distance = dx.hypot(dy);
        ([dx / distance, dy / distance], distance - self.radius)
    }
}

fn safe_velocities(robot: [f64; 2], obstacles: &[Obstacle]) -> Result<Set, LinalgError> {
    let (mut normals, mut limits) = (Vec::new(), Vec::new());
    for obstacle in obstacles {
        let (normal, clearance) = obstacle.seen_from(robot);
        normals.push(normal);
        limits.push(RATE * clearance + normal[0] * obstacle.velocity[0] + normal[1] * obstacle.velocity[1]);
    }
    let barriers = Set::polyhedron(Matrix::from_rows(&normals)?, f64::NEG_INFINITY, limits);
    Ok(Set::intersection([barriers, Set::bounds(-TOP_SPEED, TOP_SPEED)]))
}

fn advance(point: &mut [f64; 2], velocity: [f64; 2]) {
    *point = [point[0] + TICK * velocity[0], point[1] + TICK * velocity[1]];
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut robot = [0.0, 0.0];
    let mut obstacles = [
        Obstacle { center: [3.0, 0.3], velocity: [0.0, 0.0], radius: 1.0 },
        Obstacle { center: [7.0, -3.5], velocity: [0.0, 0.4], radius: 0.8 },
        Obstacle { center: [12.0, -0.2], velocity: [-0.3, 0.0], radius: 0.5 },
    ];
    let mut filter = Projector::new(safe_velocities(robot, &obstacles)?, 2)?;
    filter.set_time_limit(Duration::from_secs_f64(TICK / 2.0));

    let mut least_clearance = f64::INFINITY;
    for tick in 0..1000 {
        // New rows keep the warm start. New bounds alone would go in through `set_row_bounds`, without an allocation.
        filter.update(&safe_velocities(robot, &obstacles)?.into())?;
        let (wish, mut velocity) = ([GOAL[0] - robot[0], GOAL[1] - robot[1]], [0.0; 2]);
        match filter.project(&wish, &mut velocity) {
            // An error leaves the output alone, so the robot stands still.
            Err(error @ (ProxError::Infeasible | ProxError::Stopped(_))) => println!("stopping: {error}"),
            outcome => outcome?,
        }
        if let (0, Some(multipliers)) = (tick % 100, filter.last_multipliers()) {
            let avoided = multipliers.active().filter_map(|active| match active {
                Active::RowUpper(obstacle) => Some(obstacle),
                _ => None,
            });
            let seconds = f64::from(tick) * TICK;
            println!("{seconds:4.1} s: at {robot:5.2?}, avoiding {:?}", avoided.collect::<Vec<_>>());
        }

        advance(&mut robot, velocity);
        for obstacle in &mut obstacles {
            advance(&mut obstacle.center, obstacle.velocity);
            least_clearance = least_clearance.min(obstacle.seen_from(robot).1);
        }
    }
    println!("ended at {robot:.2?}, and came no nearer than {least_clearance:.3} to an obstacle");
    Ok(())
}
