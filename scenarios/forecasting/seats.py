"""The capacity that a forecast sets beside each school's students."""

import pandas as pd

from schoolmarket.scenarios.city.study import CityStudy


def with_seats(schools: pd.DataFrame, study: CityStudy) -> pd.DataFrame:
    """Return schools.csv with each school's district, its capacity, and who else takes seats."""
    names = schools["school_id"]
    others = names.map({school.school_id: school.other_students for school in study.listed})
    filled = schools["students"] + others
    # The run's own figure comes first, because a plan can change a capacity.
    capacity = (filled / schools["utilization"]).round(3)
    capacity = capacity.fillna(names.map(last_listed(study)["capacity"]))
    capacity = capacity.where(schools["open_share"] > 0)
    districts = study.calibrated.districts
    district_of = {name: districts.names[place] for name, place in districts.of_school.items()}
    return schools.assign(
        utilization=filled / capacity,
        capacity=capacity,
        other_students=others,
        district=names.map(district_of),
    )


def last_listed(study: CityStudy) -> pd.DataFrame:
    """Return, by school, the latest capacity that the files give by the base year, and its year."""
    base_year = study.years[0]
    rows = study.city.schools.fillna({"year": base_year})
    rows = rows[(rows["year"] <= base_year) & (rows["capacity"] > 0)]
    rows = rows[rows["school_id"].isin([school.school_id for school in study.listed])]
    latest = rows.sort_values("year").drop_duplicates("school_id", keep="last")
    return latest.set_index("school_id")[["year", "capacity"]]
