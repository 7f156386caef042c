//! Distance on the WGS 84 ellipsoid: Vincenty, "Direct and Inverse Solutions of Geodesics on the
//! Ellipsoid with Application of Nested Equations", Survey Review, 1975. Names are the paper's.

use testbed_model::Place;

const EQUATORIAL_KM: f64 = 6378.137;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const POLAR_KM: f64 = EQUATORIAL_KM * (1.0 - FLATTENING);
const MOST_ROUNDS: usize = 200;

/// The geodesic's length. Between nearly opposite points the formula does not converge, and the
/// great circle stands in.
pub fn distance_km(from: Place, to: Place) -> f64 {
    let reduced =
        |place: Place| ((1.0 - FLATTENING) * place.lat.to_radians().tan()).atan().sin_cos();
    let ((sin_u1, cos_u1), (sin_u2, cos_u2)) = (reduced(from), reduced(to));
    let longitude = (to.lon - from.lon).to_radians();
    let mut lambda = longitude;
    for _ in 0..MOST_ROUNDS {
        let (sin_lambda, cos_lambda) = lambda.sin_cos();
        let sin_sigma = (cos_u2 * sin_lambda).hypot(cos_u1 * sin_u2 - sin_u1 * cos_u2 * cos_lambda);
        if sin_sigma == 0.0 {
            break;
        }
        let cos_sigma = sin_u1 * sin_u2 + cos_u1 * cos_u2 * cos_lambda;
        let sigma = sin_sigma.atan2(cos_sigma);
        let sin_alpha = cos_u1 * cos_u2 * sin_lambda / sin_sigma;
        let cos2_alpha = 1.0 - sin_alpha * sin_alpha;
        let cos_2m =
            if cos2_alpha > 0.0 { cos_sigma - 2.0 * sin_u1 * sin_u2 / cos2_alpha } else { 0.0 };
        let inner = cos_sigma * (2.0 * cos_2m * cos_2m - 1.0);
        let c = FLATTENING / 16.0 * cos2_alpha * (4.0 + FLATTENING * (4.0 - 3.0 * cos2_alpha));
        let next = longitude
            + (1.0 - c) * FLATTENING * sin_alpha * (sigma + c * sin_sigma * (cos_2m + c * inner));
        if (next - std::mem::replace(&mut lambda, next)).abs() < 1e-12 {
            let u2 = cos2_alpha * ((EQUATORIAL_KM / POLAR_KM).powi(2) - 1.0);
            let a = 1.0 + u2 / 16384.0 * (4096.0 + u2 * (u2 * (320.0 - 175.0 * u2) - 768.0));
            let b = u2 / 1024.0 * (256.0 + u2 * (u2 * (74.0 - 47.0 * u2) - 128.0));
            let last = b / 6.0
                * cos_2m
                * (4.0 * sin_sigma * sin_sigma - 3.0)
                * (4.0 * cos_2m * cos_2m - 3.0);
            return POLAR_KM * a * (sigma - b * sin_sigma * (cos_2m + b / 4.0 * (inner - last)));
        }
    }
    from.distance_km(to)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_are_those_of_geographiclib() {
        // geographiclib 2.1, `Geodesic.WGS84.Inverse`: to a centimetre, or 0.1% near the antipode.
        for ((lat, lon), to, km, tolerance) in [
            ((51.51, -0.13), (40.71, -74.01), 5585.455702, 1e-5),
            ((-33.87, 151.21), (35.69, 139.69), 7793.187182, 1e-5),
            ((0.0, 0.0), (0.0, 90.0), 10_018.754_171, 1e-5),
            ((0.0, 0.0), (90.0, 0.0), 10_001.965_729, 1e-5),
            ((10.0, 179.5), (10.0, -179.5), 109.639_322, 1e-5),
            ((10.0, 20.0), (10.0, 20.0), 0.0, 1e-5),
            ((0.0, 0.0), (0.5, 179.7), 19_944.127_421, 20.0),
        ] {
            let found = distance_km(Place { lat, lon }, Place { lat: to.0, lon: to.1 });
            assert!((found - km).abs() < tolerance, "{found} is not {km}");
        }
    }
}
