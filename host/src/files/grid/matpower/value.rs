//! The values that a case file's variables can hold.

#[derive(Clone, Debug, Default)]
pub(super) struct Matrix {
    pub(super) columns: usize,
    /// Row by row.
    pub(super) cells: Vec<f64>,
    /// The line that each row was written on.
    pub(super) lines: Vec<usize>,
}

impl Matrix {
    pub(super) fn rows(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.lines.iter().copied().zip(self.cells.chunks(self.columns.max(1)))
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        (self.lines.len(), self.columns)
    }
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Number(f64),
    Matrix(Box<Matrix>),
    Text(String),
    /// A cell array, with numbers as empty text.
    Cells(Vec<String>),
}

impl From<Matrix> for Value {
    fn from(matrix: Matrix) -> Self {
        match matrix.cells[..] {
            [number] => Self::Number(number),
            _ => Self::Matrix(Box::new(matrix)),
        }
    }
}

impl Value {
    pub(super) fn numbers(&self) -> Option<&[f64]> {
        match self {
            Self::Number(number) => Some(std::slice::from_ref(number)),
            Self::Matrix(matrix) => Some(&matrix.cells),
            Self::Text(_) | Self::Cells(_) => None,
        }
    }

    /// Roughly the work of copying it.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Number(_) => 0,
            Self::Matrix(matrix) => matrix.cells.len(),
            Self::Text(text) => text.len(),
            Self::Cells(cells) => cells.iter().map(|cell| 1 + cell.len()).sum(),
        }
    }

    /// Applies `operation` to each number.
    pub(super) fn map(self, operation: impl Fn(f64) -> f64) -> Option<Self> {
        match self {
            Self::Number(number) => Some(Self::Number(operation(number))),
            Self::Matrix(mut matrix) => {
                for cell in &mut matrix.cells {
                    *cell = operation(*cell);
                }
                Some(Self::Matrix(matrix))
            }
            Self::Text(_) | Self::Cells(_) => None,
        }
    }

    /// Applies `operation` cell by cell, to equal shapes or with a single number on either side.
    pub(super) fn combine(self, other: Self, operation: impl Fn(f64, f64) -> f64) -> Option<Self> {
        match (self, other) {
            (left, Self::Number(right)) => left.map(|left| operation(left, right)),
            (Self::Number(left), right) => right.map(|right| operation(left, right)),
            (Self::Matrix(mut left), Self::Matrix(right)) if left.shape() == right.shape() => {
                for (cell, other) in left.cells.iter_mut().zip(right.cells) {
                    *cell = operation(*cell, other);
                }
                Some(Self::Matrix(left))
            }
            _ => None,
        }
    }
}
