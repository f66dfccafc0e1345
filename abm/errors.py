from schoolmarket.errors import ConvergenceError as ConvergenceError
from schoolmarket.errors import InputError as InputError
from schoolmarket.errors import SchoolmarketError as SchoolmarketError
from schoolmarket.errors import suggest as suggest
