"""How much input is accepted. New York has 2,100 schools and 2,200 zones."""

FILE_BYTES = 500 * 2**20  # a table, zipped or unzipped
STREAM_BYTES = 8 * 2**30  # a national Common Core file, which is filtered as it is read
ZIP_FILES = 100  # tables and maps in one download, however its zips are nested
ZIP_DEPTH = 3
SHEETS = 200
SETTINGS_BYTES = 2**20  # a TOML or JSON file of settings
ROWS = 3_000_000
COLUMNS = 5_000
SCHOOLS = 150_000
ZONES = 250_000
MARKET_PAIRS = 50_000_000  # schools times zones in one market
STUDENTS = 100_000  # in one grade of one school
YEARS = 100
REPLICATIONS = 1_000_000
NEIGHBOURHOODS = 150  # in a metropolis, whose work grows with the cube of their number
